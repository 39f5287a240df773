// Package chatkit is all of a chat listener but the platform's wire format. It is meant for extending the bot.
//
// A platform supplies a [Wire], which hands each message to its [Term] with a [Place] to answer in.
// The kit drops repeats, keeps each sender's commands in order, looks up groups that may be stale,
// remembers names, keeps private replies private, survives panics, and lets commands finish at a shutdown.
// [Retry], [Layout] and [CutAddress] serve a Wire that needs them.
package chatkit

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// A Wire speaks one platform's protocol, for one term.
type Wire interface {
	// Run stays connected, and passes messages to its Term, until ctx ends. An error means that it has given up.
	// A Wire that answers over its connection calls Term.Drain before it hangs up.
	Run(ctx context.Context) error
	// Ready returns why it cannot take commands now, or nil.
	Ready() error
	// The Messenger's methods may be called before Run. Post is never given a private reply.
	bot.Messenger
}

// A Listener implements bot.Listener and bot.Messenger with a Wire that is made afresh for each Run,
// so that nothing of an old connection is left when it runs again.
type Listener struct {
	host     listeners.Host
	endpoint bot.Endpoint
	owners   []string
	open     func(*Term) Wire
	current  atomic.Pointer[Term] // the one that runs, or else the one that will run next
	failed   atomic.Pointer[Term] // the last one, if it gave up

	// These outlast a term, so that a new one neither runs a replayed message nor resets a limit.
	chat         *listeners.Chat
	seen         *limit.Cache[struct{}]
	quickAnswers *limit.Limiter
	renames      *limit.Limiter // tries to store a name, by id
	nameWrites   chan struct{}  // holds one for each under way
}

// New returns a Listener. open makes a Wire, and must not connect. The owners in settings are in the form that uids have.
func New(host listeners.Host, endpoint bot.Endpoint, settings config.Chat, open func(*Term) Wire) *Listener {
	l := &Listener{
		host: host, endpoint: endpoint, owners: settings.Owners, open: open, chat: listeners.NewChat(host, endpoint, settings),
		seen: limit.NewCache[struct{}](1 << 15), quickAnswers: limit.New(config.Rate{Count: 60, Per: 10 * time.Second}),
		renames: limit.New(config.Rate{Count: 3, Per: 10 * time.Minute}), nameWrites: make(chan struct{}, maxNameWrites),
	}
	l.prepareTerm()
	return l
}

func (l *Listener) prepareTerm() {
	t := &Term{
		Host: l.host, Endpoint: l.endpoint, Log: l.host.Log.With("listener", l.endpoint.Name),
		listener: l, answering: make(chan struct{}, maxQuickAnswers),
	}
	t.wire = l.open(t)
	l.current.Store(t)
}

func (l *Listener) wire() Wire { return l.current.Load().wire }

// Endpoint implements bot.Listener.
func (l *Listener) Endpoint() bot.Endpoint { return l.endpoint }

var (
	errNoLease = errors.New("this replica does not hold its lease")
	errGaveUp  = errors.New("it has given up; see the log")
)

// Ready implements bot.Listener. On a replica that stands by, it is not.
func (l *Listener) Ready() error {
	if failed := l.failed.Load(); failed != nil {
		return cmp.Or(failed.wire.Ready(), errGaveUp)
	}
	if !l.host.Leases.Has(l.endpoint.Name) {
		return errNoLease
	}
	return l.wire().Ready()
}

// Run implements bot.Listener. It may be called again once it has returned.
func (l *Listener) Run(ctx context.Context) error {
	defer l.prepareTerm()
	term := l.current.Load()
	l.failed.Store(nil)
	err := term.run(ctx)
	if err != nil {
		l.failed.Store(term)
	}
	return err
}

// Depth returns how many commands wait to start, and how many replies wait in a Wire that has a Depth of its own.
func (l *Listener) Depth() int {
	depth := l.chat.Depth()
	if queue, ok := l.wire().(interface{ Depth() int }); ok {
		depth += queue.Depth()
	}
	return depth
}

var errPrivate = errors.New("a private reply cannot go to a channel")

// Post implements bot.Messenger. It refuses a private reply, which the channel's readers must not see.
func (l *Listener) Post(ctx context.Context, channel string, reply bot.Reply) error {
	if reply.Private {
		return errPrivate
	}
	return l.wire().Post(ctx, channel, reply)
}

// Tell implements bot.Messenger.
func (l *Listener) Tell(ctx context.Context, uid string, reply bot.Reply) error {
	return l.wire().Tell(ctx, uid, reply)
}

// Groups implements bot.Messenger.
func (l *Listener) Groups(ctx context.Context, channel, uid string) ([]string, error) {
	return l.wire().Groups(ctx, channel, uid)
}

// GroupsAmong implements bot.GroupFinder, if the Wire does.
func (l *Listener) GroupsAmong(ctx context.Context, uid string, among []string) ([]string, error) {
	if finder, ok := l.wire().(bot.GroupFinder); ok {
		return finder.GroupsAmong(ctx, uid, among)
	}
	return nil, errors.ErrUnsupported
}

// Owners returns the uids of the listener's owners.
func (l *Listener) Owners() []string { return l.owners }

// PostEditable implements bot.Editor, if the Wire does. It refuses a private reply for a channel.
func (l *Listener) PostEditable(ctx context.Context, channel, uid string, reply bot.Reply) (ref string, err error) {
	editor, ok := l.wire().(bot.Editor)
	switch {
	case !ok:
		return "", errors.ErrUnsupported
	case reply.Private && channel != "":
		return "", errPrivate
	}
	return editor.PostEditable(ctx, channel, uid, reply)
}

// Edit implements bot.Editor, if the Wire does.
func (l *Listener) Edit(ctx context.Context, ref string, reply bot.Reply) error {
	if editor, ok := l.wire().(bot.Editor); ok {
		return editor.Edit(ctx, ref, reply)
	}
	return errors.ErrUnsupported
}
