package discord

import (
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// A typed is the conversation that an ordinary message starts.
type typed struct {
	origin
	id     string
	erased atomic.Bool
}

func (l *Listener) onMessage(ctx context.Context, m *discordgo.Message, raw json.RawMessage, late bool) {
	// One that discordgo could not decode has no author. A system message, such as
	// the notice of a new thread, has an author and text that nobody meant as a command.
	if m == nil || m.Author == nil || m.Author.Bot || m.Author.System || m.WebhookID != "" || !l.serves(m.GuildID) ||
		m.Type != discordgo.MessageTypeDefault && m.Type != discordgo.MessageTypeReply {
		return
	}
	text, addressed := l.cutMention(m.Content)
	if !addressed && !l.host.Pipeline.Wants(text) || !l.isNew(m.ID) {
		return
	}
	c := &typed{origin: origin{l: l, guild: m.GuildID, channel: m.ChannelID, user: m.Author.ID, people: mentioned(raw)}, id: m.ID}
	if !late {
		c.heard = l.host.Engine.Now()
	}
	l.chat.Submit(ctx, &bot.Message{
		Caller: c.caller(m.Author, m.Member), Text: text, Conversation: c,
		Addressed: addressed, Private: m.GuildID == "", Attached: len(m.Attachments) > 0,
	})
}

var leadingMention = regexp.MustCompile(`^[\s\pZ\pC]*<@([!&]?)(\d+)>[:,]?`)

// cutMention takes a mention of the bot off the start of text. Discord offers the bot's own role under the same name.
func (l *Listener) cutMention(text string) (rest string, found bool) {
	me, mention := l.self.Load(), leadingMention.FindStringSubmatch(text)
	if me == nil || mention == nil {
		return text, false
	}
	named := mention[2]
	if mention[1] == "&" {
		r, _ := l.servers.roles.Get(named)
		named = r.bot
	}
	if named != me.user {
		return text, false
	}
	return strings.TrimSpace(text[len(mention[0]):]), true
}

// mentioned reads the people in a message with their roles, which discordgo leaves out.
func mentioned(raw json.RawMessage) map[string]person {
	var m struct {
		Mentions []struct {
			ID, Username string
			Member       *discordgo.Member
		}
	}
	_ = json.Unmarshal(raw, &m) // whoever is missing is looked up
	people := make(map[string]person, len(m.Mentions))
	for _, p := range m.Mentions {
		people[p.ID] = person{p.Username, p.Member}
	}
	return people
}

// Begin implements listeners.Turn.
func (c *typed) Begin(ctx context.Context, m *bot.Message) bool {
	c.locate(ctx, m)
	return true
}

// End implements listeners.Turn.
func (*typed) End(context.Context) {}

// Send implements bot.Conversation.
func (c *typed) Send(ctx context.Context, reply bot.Reply) error {
	ctx, replyTo := c.l.voice(ctx), c.id
	if c.guild == "" || c.erased.Load() {
		replyTo = ""
	}
	if reply.Private && c.guild != "" {
		return c.sendDirect(ctx, reply, replyTo)
	}
	return c.l.post(ctx, c.channel, replyTo, reply)
}

// Erase implements bot.Eraser.
func (c *typed) Erase(ctx context.Context) error {
	messages := "/channels/" + c.channel + "/messages/"
	err := c.l.api.Do(ctx, rest.Request{Method: http.MethodDelete, Path: messages + c.id, Route: messages})
	if err != nil && rest.Refusal(err).Code != discordgo.ErrCodeUnknownMessage {
		c.l.log.Warn("cannot delete a message with a secret in it; the bot needs Manage Messages", "channel", c.channel, "err", err)
		return err
	}
	c.erased.Store(true)
	return nil
}
