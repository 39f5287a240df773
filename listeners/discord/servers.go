package discord

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strconv"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

var errNotID = errors.New("that is not a Discord id, which is a number")

// servers remembers, within bounds, the little that commands need to know of Discord's servers.
// It holds no members: who has which role is never remembered.
type servers struct {
	api      *rest.Client
	channels *limit.Cache[channel]
	roles    *limit.Cache[role]
}

type channel struct {
	guild, name string
	home        string // a thread's parent, or else the channel itself
	category    bool
}

type role struct {
	guild, name string
	bot         string // the bot that Discord made it for, if any
}

// roleData is a role as Discord sends it. discordgo's has no tags.
type roleData struct {
	ID, Name string
	Tags     struct {
		Bot string `json:"bot_id"`
	}
}

func newServers(api *rest.Client) *servers {
	return &servers{api, limit.NewCache[channel](1 << 15), limit.NewCache[role](1 << 15)}
}

// isID keeps anything but a number out of a request's path.
func isID(id string) bool {
	_, err := strconv.ParseUint(id, 10, 64)
	return err == nil
}

func (s *servers) addGuild(g *discordgo.Guild, raw json.RawMessage) {
	for _, c := range slices.Concat(g.Channels, g.Threads) {
		s.addChannel(g.ID, c)
	}
	var guild struct{ Roles []roleData }
	_ = json.Unmarshal(raw, &guild) // a role counts by its id, known or not
	for _, r := range guild.Roles {
		s.addRole(g.ID, r)
	}
}

func (s *servers) addRole(guild string, r roleData) {
	s.roles.Put(r.ID, role{guild, r.Name, r.Tags.Bot})
}

func (s *servers) addChannel(guild string, c *discordgo.Channel) channel {
	known := channel{guild: guild, name: c.Name, home: c.ID, category: c.Type == discordgo.ChannelTypeGuildCategory}
	if c.IsThread() && c.ParentID != "" { // any other channel's parent is its category
		known.home = c.ParentID
	}
	s.channels.Put(c.ID, known)
	return known
}

// addChannelOf notes the channel that an interaction came from. The bot may not be allowed to look it up.
func (s *servers) addChannelOf(guild string, interaction json.RawMessage) {
	var i struct{ Channel *discordgo.Channel }
	if json.Unmarshal(interaction, &i) == nil && guild != "" && i.Channel != nil && (!i.Channel.IsThread() || i.Channel.ParentID != "") {
		s.addChannel(guild, i.Channel)
	}
}

func (s *servers) update(event *discordgo.Event) {
	switch event.Type {
	case "CHANNEL_CREATE", "CHANNEL_UPDATE", "THREAD_CREATE", "THREAD_UPDATE":
		if c := new(discordgo.Channel); json.Unmarshal(event.RawData, c) == nil {
			s.addChannel(c.GuildID, c)
		}
	case "GUILD_ROLE_CREATE", "GUILD_ROLE_UPDATE":
		var change struct {
			Guild string `json:"guild_id"`
			Role  roleData
		}
		if json.Unmarshal(event.RawData, &change) == nil {
			s.addRole(change.Guild, change.Role)
		}
	}
}

func (s *servers) channel(ctx context.Context, id string) (channel, error) {
	if known, ok := s.channels.Get(id); ok {
		return known, nil
	}
	if !isID(id) {
		return channel{}, errNotID
	}
	c, err := rest.Get[discordgo.Channel](ctx, s.api, "/channels/"+id)
	if err != nil {
		return channel{}, err
	}
	c.ID = id
	return s.addChannel(c.GuildID, &c), nil
}

// member asks Discord for a member of a server. It returns nil for someone who is not one.
func (s *servers) member(ctx context.Context, guild, uid string) (*discordgo.Member, error) {
	if !isID(uid) {
		return nil, errNotID
	}
	members := "/guilds/" + guild + "/members/"
	m, err := rest.Call[*discordgo.Member](ctx, s.api, rest.Request{Method: http.MethodGet, Path: members + uid, Route: members})
	if code := rest.Refusal(err).Code; code == discordgo.ErrCodeUnknownMember || code == discordgo.ErrCodeUnknownUser {
		return nil, nil
	}
	return m, err
}
