// Package irc is the IRC listener. A caller's uid is its services account; a nick is only an address.
package irc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// timing is how long the listener waits for things.
type timing struct {
	retry, maxRetry time.Duration // between connections
	upkeep          time.Duration // between pings, and between tries for a channel or the nick
	patience        time.Duration // for the server to answer
	fresh           time.Duration // how long a message shows who has its nick
}

// A Listener is one irc listener. It implements bot.Listener and bot.Messenger.
type Listener struct {
	host     listeners.Host
	settings config.IRC
	endpoint bot.Endpoint
	secure   *tls.Config // nil without TLS
	log      *slog.Logger
	timing   timing
	chat     *listeners.Chat
	out      *outbox

	// nicks has the nick that each account was last seen on. It is a hint: the server is asked before it is used.
	nicks *limit.Cache[string]
	// moves counts the events after which a nick may be someone else's.
	moves atomic.Uint64
	// live is the connection that takes commands, if there is one.
	live atomic.Pointer[link]
}

// New returns a Listener for checked settings. It does not connect.
func New(settings config.Listener, host listeners.Host) (*Listener, error) {
	secure, err := tlsConfig(settings.IRC)
	if err != nil {
		return nil, err
	}
	endpoint := bot.Endpoint{Kind: "irc", Name: string(settings.Name)}
	return &Listener{
		host: host, settings: settings.IRC, endpoint: endpoint, secure: secure, log: host.Log.With("listener", endpoint.Name),
		timing: timing{retry: time.Second, maxRetry: time.Minute, upkeep: 30 * time.Second, patience: time.Minute, fresh: time.Second},
		chat:   listeners.NewChat(host, endpoint, settings.Chat), out: newOutbox(settings.SendRate.Count > 0), nicks: limit.NewCache[string](4096),
	}, nil
}

// Endpoint implements bot.Listener.
func (l *Listener) Endpoint() bot.Endpoint { return l.endpoint }

var errOffline = errors.New("it is not connected to its server")

// Ready implements bot.Listener.
func (l *Listener) Ready() error {
	if l.live.Load() == nil {
		return errOffline
	}
	return nil
}

// Depth returns how many commands wait to start, and replies to be sent.
func (l *Listener) Depth() int { return l.chat.Depth() + l.out.depth() }

// Run implements bot.Listener. It gives up only if the settings are refused before they have ever worked.
func (l *Listener) Run(ctx context.Context) error {
	work, cancel := l.host.Outlive(ctx)
	defer cancel()
	defer l.chat.Drain()
	defer l.out.close()
	for wait, worked := l.timing.retry, false; ; wait = min(2*wait, l.timing.maxRetry) {
		began := time.Now()
		k, err := l.connect(ctx)
		if err == nil {
			worked, err = true, k.serve(ctx, work)
		}
		if ctx.Err() != nil {
			return nil
		}
		if _, refused := errors.AsType[refusal](err); refused && !worked {
			return err
		}
		if k != nil && time.Since(began) > l.timing.maxRetry {
			wait = l.timing.retry
		}
		pause := wait/2 + rand.N(wait/2)
		l.log.Warn("no connection to IRC", "server", l.settings.Server, "err", err, "retry_in", pause.Round(time.Millisecond))
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
	}
}

// Post implements bot.Messenger, for the channels that the bot is in.
func (l *Listener) Post(ctx context.Context, channel string, reply bot.Reply) error {
	k := l.live.Load()
	switch {
	case reply.Private:
		return errors.New("a private reply cannot go to a channel")
	case k == nil:
		return errOffline
	case !k.isIn(channel):
		return fmt.Errorf("the bot is not in the channel %q; is it among the listener's channels?", channel)
	}
	return l.out.await(ctx, &parcel{lane: channel, to: address{channel: channel}, lines: l.channelLines(channel, "", reply)})
}

// Tell implements bot.Messenger. It sends only to a nick that the server says is logged in to the account.
func (l *Listener) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	if !isAccount(uid) {
		return fmt.Errorf("%q is not the name of an account", uid)
	}
	to := address{account: shiro.Fold(uid)}
	return l.out.await(ctx, &parcel{lane: to.account, to: to, lines: l.privateLines(to, reply)})
}

// Groups implements bot.Messenger. IRC has none: a channel's ops are not a group.
func (l *Listener) Groups(context.Context, string, string) ([]string, error) { return nil, nil }
