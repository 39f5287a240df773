// Package irc is the IRC listener. A caller's uid is its services account; a nick is only an address.
package irc

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

// timing is how long the listener waits for things.
type timing struct {
	retry, maxRetry time.Duration // between connections
	upkeep          time.Duration // between pings, and between tries for a channel or the nick
	patience        time.Duration // for the server to answer
	fresh           time.Duration // how long a message shows who has its nick
	rest            time.Duration // for the rest of a line that a client has split; they pace their lines about 2 s apart
}

// A Listener is one irc listener. It implements bot.Listener and bot.Messenger.
// It gives up only if the settings are refused before they have ever worked.
type Listener struct{ *chatkit.Listener }

// New returns a Listener for checked settings. It does not connect.
func New(settings config.Listener, host listeners.Host) (*Listener, error) {
	secure, err := tlsConfig(settings.IRC)
	if err != nil {
		return nil, err
	}
	endpoint := bot.Endpoint{Kind: "irc", Name: string(settings.Name)}
	open := func(term *chatkit.Term) chatkit.Wire { return newWire(term, settings.IRC, secure) }
	return &Listener{chatkit.New(host, endpoint, settings.Chat, open)}, nil
}

// A wire implements chatkit.Wire.
type wire struct {
	term     *chatkit.Term
	settings config.IRC
	secure   *tls.Config // nil without TLS
	timing   timing
	out      *outbox
	worked   bool // the server has let the bot in; only Run uses it

	// nicks has the nick that each account was last seen on. It is a hint: the server is asked before it is used.
	nicks *limit.Cache[string]
	// moves counts the events after which a nick may be someone else's.
	moves atomic.Uint64
	// live is the connection that takes commands, if there is one.
	live atomic.Pointer[connection]
}

func newWire(term *chatkit.Term, settings config.IRC, secure *tls.Config) *wire {
	return &wire{
		term: term, settings: settings, secure: secure, out: newOutbox(settings.SendRate.Count > 0), nicks: limit.NewCache[string](4096),
		timing: timing{retry: time.Second, maxRetry: time.Minute, upkeep: 30 * time.Second, patience: time.Minute, fresh: time.Second, rest: 3 * time.Second},
	}
}

var errOffline = errors.New("it is not connected to its server")

// Ready implements chatkit.Wire.
func (w *wire) Ready() error {
	if w.live.Load() == nil {
		return errOffline
	}
	return nil
}

// Depth returns how many replies wait to be sent.
func (w *wire) Depth() int { return w.out.depth() }

// Run implements chatkit.Wire.
func (w *wire) Run(ctx context.Context) error {
	defer w.out.close()
	return w.term.Host.Leases.Hold(ctx, w.term.Endpoint.Name, "", w.stayConnected)
}

func (w *wire) stayConnected(ctx context.Context, held func() bool) error {
	lost := func(err error, _ int, wait time.Duration) {
		w.term.Log.Warn("no connection to IRC", "server", w.settings.Server, "err", err, "retry_in", wait.Round(time.Millisecond))
	}
	return chatkit.Retry{First: w.timing.retry, Longest: w.timing.maxRetry, Lost: lost}.Run(ctx, func() (lasted bool, err error) {
		began := time.Now()
		k, err := w.connect(ctx)
		if _, refused := errors.AsType[refusal](err); refused && !w.worked {
			return false, chatkit.GiveUp(err)
		} else if err != nil {
			return false, err
		}
		w.worked, k.held = true, held
		err = k.serve(ctx)
		return time.Since(began) > w.timing.maxRetry, err
	})
}

// Post implements bot.Messenger, for the channels that the bot is in.
func (w *wire) Post(ctx context.Context, channel string, reply bot.Reply) error {
	k := w.live.Load()
	switch {
	case k == nil:
		return errOffline
	case !k.isIn(channel):
		return fmt.Errorf("the bot is not in the channel %q; is it among the listener's channels?", channel)
	}
	return w.out.await(ctx, &outgoing{lane: channel, to: address{channel: channel}, lines: w.channelLines(channel, "", reply)})
}

// Tell implements bot.Messenger. It sends only to a nick that the server says is logged in to the account.
func (w *wire) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	if !isAccount(uid) {
		return fmt.Errorf("%q is not the name of an account", uid)
	}
	to := address{account: shiro.Fold(uid)}
	return w.out.await(ctx, &outgoing{lane: to.account, to: to, lines: w.privateLines(to, reply)})
}

// Groups implements bot.Messenger. IRC has none: a channel's ops are not a group.
func (w *wire) Groups(context.Context, string, string) ([]string, error) { return nil, nil }
