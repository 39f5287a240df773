package discord

import (
	"context"
	"net/http"
	"regexp"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// An origin is who sent a command, from where, and whom it mentions. It implements bot.Directory.
type origin struct {
	w                    *wire
	guild, channel, user string
	people               map[string]person
	roles                map[string]*discordgo.Role
}

type person struct {
	name   string
	member *discordgo.Member // nil if Discord did not say
}

func (o *origin) caller(user *discordgo.User, member *discordgo.Member) bot.Caller {
	return bot.Caller{UID: user.ID, Label: user.Username, Groups: o.w.groups(o.guild, member)}
}

// serverChannel returns the channel's id, or "" for a direct message.
func (o *origin) serverChannel() string {
	if o.guild == "" {
		return ""
	}
	return o.channel
}

// Locate implements chatkit.Locator. A thread counts as the channel that it is in.
func (o *origin) Locate(ctx context.Context, m *bot.Message) {
	c, err := o.w.servers.channel(ctx, o.channel)
	switch {
	case err == nil:
		m.Caller.Channel = o.w.term.Endpoint.Qualify(c.home)
		if c.home != o.channel {
			m.Thread = o.channel
		}
	case rest.Refusal(err).Status == http.StatusNotFound: // deleted since; its server is noted, so that the sender's roles can be asked for
		o.w.servers.channels.Put(o.channel, channel{guild: o.guild, home: o.channel})
		m.Caller.Channel = o.w.term.Endpoint.Qualify(o.channel)
	default:
		m.Refusal = &bot.Error{Kind: bot.Unavailable, Msg: "Discord did not tell me which channel this is, so nothing was run. Try again.", Err: err}
	}
}

// ChannelName implements chatkit.Namer. Only names of the sender's own server are told.
func (o *origin) ChannelName(_ context.Context, id string) string {
	if c, _ := o.w.servers.channels.Get(id); c.guild == o.guild {
		return c.name
	}
	return ""
}

// GroupName implements chatkit.Namer.
func (o *origin) GroupName(_ context.Context, id string) string {
	return strings.TrimPrefix(o.group(id).Label, "@")
}

var (
	// A mention may have the comma or full stop of a sentence after it.
	whoMention     = regexp.MustCompile(`^<@([!&]?)(\d{1,20})>[,.]?$`)
	channelMention = regexp.MustCompile(`^<#(\d{1,20})>[,.]?$`)
	copiedID       = regexp.MustCompile(`^\d{17,20}$`)
)

// Who implements bot.Directory.
func (o *origin) Who(ctx context.Context, word string) (bot.Who, error) {
	switch mention := whoMention.FindStringSubmatch(word); {
	case mention != nil && mention[1] == "&":
		return o.group(mention[2]), nil
	case mention != nil:
		return o.person(ctx, mention[2]), nil
	case copiedID.MatchString(word):
		if _, isRole := o.w.servers.roles.Get(word); isRole {
			return o.group(word), nil
		}
		if _, isChannel := o.w.servers.channels.Get(word); isChannel {
			return bot.Who{}, bot.Errorf(bot.Invalid, "%s is a channel's id. Mention a person or a role.", bot.Code(word))
		}
		return o.person(ctx, word), nil
	case word == "@everyone" && o.guild != "":
		return o.group(o.guild), nil
	case word == "@everyone" || word == "@here":
		return bot.Who{}, bot.Errorf(bot.Invalid, "%s names nobody in particular here. Mention a person or a role.", bot.Code(word))
	case strings.HasPrefix(word, "@"):
		// Anyone can take a user's name that looks like someone else's name on Discord.
		return bot.Who{}, bot.Errorf(bot.Invalid, "%s is plain text, not a mention. Pick the person or role from the list that Discord shows as you type, or write a user's name without the `@`.", bot.Code(word))
	}
	return bot.Who{}, nil
}

func (o *origin) group(id string) bot.Who {
	who := bot.Who{ID: o.w.term.Endpoint.Group(id)}
	if r := o.roles[id]; r != nil {
		who.Label = r.Name
	} else if r, ok := o.w.servers.roles.Get(id); ok && r.guild == o.guild {
		who.Label = r.name
	}
	return who
}

func (o *origin) person(ctx context.Context, id string) bot.Who {
	p, told := o.people[id]
	if !told && o.guild != "" { // the name and roles only enrich the reply, so it can do without
		p.member, _ = o.w.servers.member(ctx, o.guild, id)
		if p.member != nil && p.member.User != nil {
			p.name = p.member.User.Username
		}
	}
	return bot.Who{ID: o.w.term.Endpoint.Qualify(id), Label: p.name, Groups: o.w.groups(o.guild, p.member)}
}

// Channel implements bot.Directory.
func (o *origin) Channel(ctx context.Context, word string) (string, error) {
	id := word
	if mention := channelMention.FindStringSubmatch(word); mention != nil {
		id = mention[1]
	} else if own, ok := strings.CutPrefix(word, o.w.term.Endpoint.Qualify("")); ok && isID(own) {
		if c, err := o.w.servers.channel(ctx, own); err == nil {
			return o.w.term.Endpoint.Qualify(c.home), nil
		}
		return "", nil // it may be a deleted one, with assignments still to take away
	} else if !copiedID.MatchString(word) {
		return "", nil
	}
	switch c, err := o.w.servers.channel(ctx, id); {
	case rest.Refusal(err).Status == http.StatusForbidden || rest.Refusal(err).Status == http.StatusNotFound:
		return "", bot.Errorf(bot.NotFound, "I cannot see that channel. Give me View Channel there, or write %s.", bot.Code(o.w.term.Endpoint.Qualify(id)))
	case err != nil:
		return "", &bot.Error{Kind: bot.Unavailable, Msg: "Discord did not tell me about that channel. Try again.", Err: err}
	case c.category:
		return "", bot.Errorf(bot.Invalid, "That is a category. Mention one of its channels.")
	default:
		return o.w.term.Endpoint.Qualify(c.home), nil
	}
}
