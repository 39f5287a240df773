// Package discord is the listener for Discord: typed commands, slash commands and buttons.
package discord

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/leases"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/discord/internal/gateway"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// A Listener implements bot.Listener, bot.Messenger and bot.Editor.
type Listener struct {
	*chatkit.Listener
	settings config.Listener
}

// New returns a Listener, which connects when it is run.
func New(settings config.Listener, host listeners.Host) *Listener {
	endpoint := bot.Endpoint{Kind: "discord", Name: string(settings.Name)}
	open := func(term *chatkit.Term) chatkit.Wire { return newWire(term, settings) }
	return &Listener{chatkit.New(host, endpoint, settings.Chat, open), settings}
}

// A wire implements chatkit.Wire.
type wire struct {
	term     *chatkit.Term
	settings config.Listener

	api     *rest.Client
	gateway *gateway.Gateway
	servers *servers
	directs *limit.Cache[string] // each person's channel for direct messages
	self    atomic.Pointer[self]

	handling sync.Mutex // the shards' events are handled one at a time
}

func newWire(term *chatkit.Term, settings config.Listener) *wire {
	w := &wire{term: term, settings: settings, api: rest.New(settings.APIURL, string(settings.Token)), directs: limit.NewCache[string](1 << 12)}
	w.servers = newServers(w.api)
	intents := discordgo.IntentGuilds | discordgo.IntentGuildMessages | discordgo.IntentDirectMessages
	if settings.MessageContent {
		intents |= discordgo.IntentMessageContent
	}
	w.gateway = gateway.New(gateway.Settings{
		API: w.api, Token: string(settings.Token), Intents: intents, Shards: settings.Shards, ShardIDs: settings.ShardIDs, Log: term.Log, Handle: w.handle, Hold: w.hold,
	})
	return w
}

type self struct{ user, application string }

// Ready implements chatkit.Wire.
func (w *wire) Ready() error { return w.gateway.Ready() }

// Run implements chatkit.Wire. Replies go over HTTP, so they need no connection to the gateway.
func (w *wire) Run(ctx context.Context) error { return w.gateway.Run(ctx) }

// hold connects a shard while this replica has its lease. Whoever has shard 0 registers the slash commands.
func (w *wire) hold(ctx context.Context, shard int, connect leases.Connect) error {
	var part string
	if w.settings.Shards > 1 {
		part = fmt.Sprintf("%d/%d", shard, w.settings.Shards)
	}
	return w.term.Host.Leases.Hold(ctx, w.term.Endpoint.Name, part, func(ctx context.Context, held func() bool) error {
		var registering sync.WaitGroup
		defer registering.Wait()
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		if w.settings.SlashCommands && shard == 0 {
			registering.Go(func() { w.keepRegistered(ctx) })
		}
		return connect(ctx, held)
	})
}

// Close drops the idle connections, after the term's last reply.
func (w *wire) Close() { w.api.Close() }

// handle runs on the gateway's reader, so it never waits.
func (w *wire) handle(event *discordgo.Event, late bool) {
	defer w.term.Recover()
	w.handling.Lock()
	defer w.handling.Unlock()
	switch e := event.Struct.(type) {
	case *discordgo.Ready:
		w.onReady(event.RawData)
	case *discordgo.MessageCreate:
		w.onMessage(event.RawData, late)
	case *discordgo.MessageUpdate:
		w.onEdit(event.RawData)
	case *discordgo.InteractionCreate:
		w.onInteraction(e.Interaction, event.RawData)
	case *discordgo.GuildCreate:
		if e.Guild != nil && w.serves(e.ID) {
			w.servers.addGuild(e.Guild, event.RawData)
		} else if e.Guild != nil {
			w.term.Log.Warn("the bot is in a server that is not in guilds, and ignores it", "guild", e.ID)
		}
	default:
		w.servers.update(event)
	}
}

func (w *wire) onReady(data json.RawMessage) {
	var ready struct{ User, Application struct{ ID string } }
	if err := json.Unmarshal(data, &ready); err != nil {
		w.term.Log.Error("cannot read who the bot is on Discord", "err", err)
		return
	}
	if ready.Application.ID == "" { // they are the same for all but the oldest bots
		ready.Application.ID = ready.User.ID
	}
	w.self.Store(&self{ready.User.ID, ready.Application.ID})
}

// serves reports whether the bot answers in a server. Direct messages have none.
func (w *wire) serves(guild string) bool {
	return guild == "" || len(w.settings.Guilds) == 0 || slices.Contains(w.settings.Guilds, guild)
}

// Post implements bot.Messenger.
func (w *wire) Post(ctx context.Context, channel string, reply bot.Reply) error {
	return w.post(ctx, channel, "", reply)
}

// Tell implements bot.Messenger.
func (w *wire) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	channel, err := w.direct(ctx, uid)
	if err != nil {
		return err
	}
	return w.post(ctx, channel, "", reply)
}

// Groups implements bot.Messenger. It asks Discord each time, so a role that was taken away never counts.
func (w *wire) Groups(ctx context.Context, channel, uid string) ([]string, error) {
	if channel == "" {
		return nil, nil
	}
	c, err := w.servers.channel(ctx, channel)
	if err != nil || c.guild == "" || !w.serves(c.guild) {
		return nil, err
	}
	m, err := w.servers.member(ctx, c.guild, uid)
	return w.groups(c.guild, m), err
}

// GroupsAmong implements bot.GroupFinder. It asks in each server that has one of the roles.
// A role whose server is not known cannot be asked about, so the person may have it.
func (w *wire) GroupsAmong(ctx context.Context, uid string, among []string) (found []string, err error) {
	asked := map[string]bool{}
	for _, group := range among {
		role, known := w.servers.roles.Get(strings.TrimPrefix(group, w.term.Endpoint.Group("")))
		if !known {
			found = append(found, group)
			continue
		}
		if asked[role.guild] {
			continue
		}
		asked[role.guild] = true
		member, err := w.servers.member(ctx, role.guild, uid)
		if err != nil {
			return nil, err
		}
		found = append(found, w.groups(role.guild, member)...)
	}
	return found, nil
}

// groups returns a member's roles in a server. @everyone has the server's own id.
func (w *wire) groups(guild string, m *discordgo.Member) []string {
	if guild == "" || m == nil {
		return nil
	}
	groups := make([]string, 0, len(m.Roles)+1)
	for _, id := range m.Roles {
		if r, known := w.servers.roles.Get(id); id != guild && (!known || r.guild == guild) {
			groups = append(groups, w.term.Endpoint.Group(id))
		}
	}
	return append(groups, w.term.Endpoint.Group(guild))
}
