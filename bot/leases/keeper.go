// Package leases lets replicas share their chat listeners: one holds each connection, and the others stand by.
//
// The database's clock says when a lease is free. Its holder trusts it for a shorter time, counted from before it asked,
// so it has stopped reading by the time that another can start.
package leases

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// A Store keeps the leases, events and posts of all replicas, and acts for one of them. The PostgreSQL store has each method's contract.
type Store interface {
	TakeLeases(ctx context.Context, names []string, lasts time.Duration) ([]string, error)
	RenewLeases(ctx context.Context, names []string, lasts time.Duration) ([]string, error)
	OwnLeases(ctx context.Context, names []string) ([]string, error)
	ReleaseLeases(ctx context.Context) error

	NoteEvent(ctx context.Context, key []byte, keep time.Duration) (first bool, err error)
	ForgetExpired(ctx context.Context) error

	LeavePost(ctx context.Context, id, listener string, body []byte, within time.Duration, most int) error
	TakePost(ctx context.Context, listener string) (id string, body []byte, err error)
	SettlePost(ctx context.Context, id, problem string) error
	PostState(ctx context.Context, id string) (state store.PostState, problem string, err error)
	RemovePost(ctx context.Context, id string) (store.PostState, error)
}

const (
	lasts      = 8 * time.Second
	trusted    = 7 * time.Second
	renewEvery = 2 * time.Second
	askEvery   = 250 * time.Millisecond
	patience   = 3 * time.Second // for one statement
	// connectWithin is how long a replica that has taken over counts as ready without its connection.
	// Otherwise a load balancer would drop the survivor at the very moment that it is needed.
	connectWithin = 20 * time.Second
)

// A Keeper takes and renews the leases of one replica. A nil Keeper is that of a bot with a store of its own, which holds everything.
type Keeper struct {
	store     Store
	listeners []string
	fit       func() error
	log       *slog.Logger
	now       func() time.Time

	wake     chan struct{}
	stopping chan struct{}
	posts    chan struct{} // holds one for each that waits for another replica

	mu     sync.Mutex
	leases []*lease
}

// New returns a Keeper for the names of all the config's chat listeners, whether this replica runs them or not.
// While fit returns an error the replica takes no lease and renews none, so that one which can serve gets them.
func New(s Store, listeners []string, fit func() error, log *slog.Logger) *Keeper {
	return &Keeper{
		store: s, listeners: listeners, fit: fit, log: log, now: time.Now,
		wake: make(chan struct{}, 1), stopping: make(chan struct{}), posts: make(chan struct{}, maxPostsEach),
	}
}

// Run keeps the leases that Hold asks for until ctx ends. It then frees them at once, while commands may still be finishing.
func (k *Keeper) Run(ctx context.Context) {
	var tidying sync.WaitGroup
	defer tidying.Wait()
	tidying.Go(func() { k.keepTidy(ctx) })
	context.AfterFunc(ctx, k.stopReading)

	// A statement that was cut short could still land after the release.
	whole := context.WithoutCancel(ctx)
	for failing := false; ctx.Err() == nil; {
		err := k.step(whole)
		if err != nil && !failing {
			k.log.Warn("cannot keep the leases of the chat listeners", "err", bot.Redact(err.Error()))
		}
		failing = err != nil
		select {
		case <-ctx.Done():
		case <-k.wake:
		case <-time.After(askEvery):
		}
	}
	<-k.stopping
	releasing, cancel := context.WithTimeout(whole, time.Second)
	defer cancel()
	_ = k.store.ReleaseLeases(releasing) // else they lapse
}

func (k *Keeper) stopReading() { close(k.stopping) }

func (k *Keeper) stopped() bool {
	select {
	case <-k.stopping:
		return true
	default:
		return false
	}
}

func (k *Keeper) keepTidy(ctx context.Context) {
	for pause(ctx, 10*time.Minute) {
		_ = k.store.ForgetExpired(ctx) // the next try, or another replica's, will do
	}
}

// pause reports whether all of the time has passed.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

func (k *Keeper) step(ctx context.Context) error {
	err := k.fit()
	if err == nil {
		err = k.renew(ctx)
	}
	if err == nil {
		err = k.take(ctx)
	}
	if err != nil { // it could not take over now, so it is no standby
		k.each(func(l *lease) { l.standingBy = false })
	}
	return err
}

// each calls do for every lease, with k.mu held.
func (k *Keeper) each(do func(*lease)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, l := range k.leases {
		do(l)
	}
}

// ask sends the names of the chosen leases to the store, if there are any. It then tells each whether the store named it in its answer.
func (k *Keeper) ask(ctx context.Context, chosen func(*lease) bool, statement func(context.Context, []string, time.Duration) ([]string, error), answered func(l *lease, ours bool, asked time.Time)) error {
	var names []string
	k.each(func(l *lease) {
		if chosen(l) {
			names = append(names, l.name)
		}
	})
	if names == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	asked := k.now()
	ours, err := statement(ctx, names, lasts)
	if err != nil {
		return err
	}
	k.each(func(l *lease) {
		if slices.Contains(names, l.name) {
			answered(l, slices.Contains(ours, l.name), asked)
		}
	})
	return nil
}

func (k *Keeper) renew(ctx context.Context) error {
	due := func(l *lease) bool { return l.tenure.stands() && k.now().Sub(l.tenure.renewed) >= renewEvery }
	return k.ask(ctx, due, k.store.RenewLeases, func(l *lease, ours bool, asked time.Time) {
		switch {
		case !l.tenure.stands():
		case ours:
			l.tenure.extend(asked)
		default:
			l.tenure.end(ErrLost)
		}
	})
}

func (k *Keeper) take(ctx context.Context) error {
	wanted := func(l *lease) bool { return l.wanted && l.tenure == nil }
	return k.ask(ctx, wanted, k.store.TakeLeases, func(l *lease, ours bool, asked time.Time) {
		switch {
		case !l.wanted:
		case ours:
			k.log.Info("holding the lease", "lease", l.name)
			l.begin(asked, k.now)
		case !l.standingBy:
			k.log.Info("standing by, as another replica has the lease", "lease", l.name)
			l.standingBy = true
		}
	})
}
