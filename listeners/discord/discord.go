// Package discord is the listener for Discord: typed commands, slash commands and buttons.
package discord

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/discord/internal/gateway"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// A Listener implements bot.Listener and bot.Messenger.
type Listener struct {
	host     listeners.Host
	endpoint bot.Endpoint
	settings config.Listener
	log      *slog.Logger

	chat    *listeners.Chat
	api     *rest.Client
	gateway *gateway.Gateway
	servers *servers
	seen    *limit.Cache[struct{}] // the ids of messages and interactions
	directs *limit.Cache[string]   // each person's channel for direct messages
	self    atomic.Pointer[self]

	asides     chan struct{} // holds one for each answer under way that runs no command
	asideRate  *limit.Limiter
	background sync.WaitGroup

	work    context.Context // what commands run with; set by Run before the first event
	parting context.Context // ends a little after work does

	mu     sync.Mutex
	closed bool // no more commands may start
}

type self struct{ user, application string }

// New returns a Listener, which connects when it is run.
func New(settings config.Listener, host listeners.Host) *Listener {
	endpoint := bot.Endpoint{Kind: "discord", Name: string(settings.Name)}
	l := &Listener{
		host: host, endpoint: endpoint, settings: settings, log: host.Log.With("listener", endpoint.Name),
		chat: listeners.NewChat(host, endpoint, settings.Chat), api: rest.New(settings.APIURL, string(settings.Token)),
		seen: limit.NewCache[struct{}](1 << 15), directs: limit.NewCache[string](1 << 12),
		asides: make(chan struct{}, 64), asideRate: limit.New(config.Rate{Count: 60, Per: 10 * time.Second}),
	}
	l.servers = newServers(l.api)
	intents := discordgo.IntentGuilds | discordgo.IntentGuildMessages | discordgo.IntentDirectMessages
	if settings.MessageContent {
		intents |= discordgo.IntentMessageContent
	}
	l.gateway = gateway.New(gateway.Settings{
		API: l.api, Token: string(settings.Token), Intents: intents, Shards: settings.Shards, ShardIDs: settings.ShardIDs, Log: l.log, Handle: l.handle,
	})
	return l
}

// Endpoint implements bot.Listener.
func (l *Listener) Endpoint() bot.Endpoint { return l.endpoint }

// Ready implements bot.Listener.
func (l *Listener) Ready() error { return l.gateway.Ready() }

// Depth returns how many commands are waiting to start.
func (l *Listener) Depth() int { return l.chat.Depth() }

// Run implements bot.Listener.
func (l *Listener) Run(ctx context.Context) error {
	defer l.api.Close()
	work, cancel := l.host.Outlive(ctx)
	defer cancel()
	parting, hush := listeners.Host{Grace: 3 * time.Second}.Outlive(work)
	defer hush()
	l.work, l.parting = work, parting
	ctx, stop := context.WithCancel(ctx)
	if l.settings.SlashCommands && slices.Contains(l.settings.ShardIDs, 0) {
		l.background.Go(func() { l.keepRegistered(ctx) })
	}
	err := l.gateway.Run(ctx)
	stop()
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	l.chat.Drain()
	cancel()
	l.background.Wait()
	return err
}

// voice returns the context to reply with, so that a command which a shutdown has cut short can still say so.
func (l *Listener) voice(ctx context.Context) context.Context {
	if ctx.Err() != nil {
		return l.parting
	}
	return ctx
}

// handle runs on the gateway's reader, so it never waits.
func (l *Listener) handle(event *discordgo.Event, late bool) {
	defer l.survive()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	switch e := event.Struct.(type) {
	case *discordgo.Ready:
		l.onReady(event.RawData)
	case *discordgo.MessageCreate:
		l.onMessage(l.work, event.RawData, late)
	case *discordgo.MessageUpdate:
		l.onEdit(l.work, event.RawData)
	case *discordgo.InteractionCreate:
		l.onInteraction(l.work, e.Interaction, event.RawData)
	case *discordgo.GuildCreate:
		if e.Guild != nil && l.serves(e.ID) {
			l.servers.addGuild(e.Guild, event.RawData)
		} else if e.Guild != nil {
			l.log.Warn("the bot is in a server that is not in guilds, and ignores it", "guild", e.ID)
		}
	default:
		l.servers.update(event)
	}
}

// survive keeps an event that nobody foresaw from ending the process.
func (l *Listener) survive() {
	if v := recover(); v != nil {
		l.log.Error("panic on an event from Discord", "panic", bot.Redact(fmt.Sprint(v)), "stack", string(debug.Stack()))
	}
}

func (l *Listener) onReady(data json.RawMessage) {
	var ready struct{ User, Application struct{ ID string } }
	if err := json.Unmarshal(data, &ready); err != nil {
		l.log.Error("cannot read who the bot is on Discord", "err", err)
		return
	}
	if ready.Application.ID == "" { // they are the same for all but the oldest bots
		ready.Application.ID = ready.User.ID
	}
	l.self.Store(&self{ready.User.ID, ready.Application.ID})
}

// serves reports whether the bot answers in a server. Direct messages have none.
func (l *Listener) serves(guild string) bool {
	return guild == "" || len(l.settings.Guilds) == 0 || slices.Contains(l.settings.Guilds, guild)
}

// isNew reports whether an id comes for the first time. Discord may send any event again.
func (l *Listener) isNew(id string) (first bool) {
	l.seen.Update(id, func(_ struct{}, known bool) struct{} {
		first = !known
		return struct{}{}
	})
	return first
}

// Post implements bot.Messenger.
func (l *Listener) Post(ctx context.Context, channel string, reply bot.Reply) error {
	if reply.Private {
		return errors.New("a private reply cannot go to a channel")
	}
	return l.post(ctx, channel, "", reply)
}

// Tell implements bot.Messenger.
func (l *Listener) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	channel, err := l.direct(ctx, uid)
	if err != nil {
		return err
	}
	return l.post(ctx, channel, "", reply)
}

// Groups implements bot.Messenger. It asks Discord each time, so a role that was taken away never counts.
func (l *Listener) Groups(ctx context.Context, channel, uid string) ([]string, error) {
	if channel == "" {
		return nil, nil
	}
	c, err := l.servers.channel(ctx, channel)
	if err != nil || c.guild == "" || !l.serves(c.guild) {
		return nil, err
	}
	m, err := l.servers.member(ctx, c.guild, uid)
	return l.groups(c.guild, m), err
}

// groups returns a member's roles in a server. @everyone has the server's own id.
func (l *Listener) groups(guild string, m *discordgo.Member) []string {
	if guild == "" || m == nil {
		return nil
	}
	groups := make([]string, 0, len(m.Roles)+1)
	for _, id := range m.Roles {
		if r, known := l.servers.roles.Get(id); id != guild && (!known || r.guild == guild) {
			groups = append(groups, l.endpoint.Group(id))
		}
	}
	return append(groups, l.endpoint.Group(guild))
}
