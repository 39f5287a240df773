package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
)

const (
	// maxSilence is how long a replica decides without having heard from the store.
	maxSilence = 5 * time.Second
	pollEvery  = 500 * time.Millisecond
	// maxCatchUp is how long a caller waits to learn whether its credential is a new one.
	maxCatchUp = 2 * time.Second
)

// An Engine keeps the current State in step with the store.
type Engine struct {
	store  store.Store
	trail  *audit.Trail
	now    func() time.Time
	log    *slog.Logger
	shared bool

	state   atomic.Pointer[State]
	around  atomic.Pointer[Surroundings]
	contact atomic.Pointer[time.Time] // when the State was last known to be the store's

	mu      sync.Mutex
	changed chan struct{}
	polled  chan struct{} // closed once the next poll to begin has ended
	wake    chan struct{}

	uses uses

	jobs    chan *job
	writing atomic.Int32 // changes submitted and not yet answered
	stopped <-chan struct{}
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open loads the store, and makes the built-in roles if it is new or upgrades it if it is old.
// Close the Engine before the store.
func Open(ctx context.Context, s store.Store, trail *audit.Trail, now func() time.Time, log *slog.Logger) (*Engine, error) {
	shared, isShared := s.(store.Shared)
	e := &Engine{store: s, trail: trail, now: now, log: log, shared: isShared, changed: make(chan struct{}), jobs: make(chan *job)}
	e.polled, e.wake = make(chan struct{}), make(chan struct{}, 1)
	e.uses.seed, e.uses.many = maphash.MakeSeed(), make(chan struct{}, 1)
	e.state.Store(&State{})
	e.Attach(Surroundings{})
	if err := e.refresh(ctx); err != nil {
		return nil, fmt.Errorf("cannot load the store: %w", err)
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	e.stopped, e.stop = life.Done(), stop
	e.workers.Go(func() { e.write(life) })
	if isShared {
		e.workers.Go(func() { e.follow(life) })
		e.workers.Go(func() { shared.Watch(life, e.pollNow) })
	}
	for kind := range e.LastKnown().skipped.Values() {
		log.Warn("the store has records of a kind that this version does not know; they are kept, and not used", "kind", kind)
	}
	if err := e.install(ctx); err != nil {
		e.Close()
		return nil, fmt.Errorf("cannot write to the store: %w", cmp.Or(errors.Unwrap(err), err))
	}
	return e, nil
}

// Close finishes the write in hand, and refuses later ones.
func (e *Engine) Close() {
	e.stop()
	e.workers.Wait()
}

// Now is the bot's clock, in UTC.
func (e *Engine) Now() time.Time { return e.now().UTC() }

// State returns the current State, or an Unavailable error if it may be out of date.
func (e *Engine) State() (*State, error) {
	if e.Silence() > maxSilence {
		return nil, errOutOfTouch()
	}
	return e.state.Load(), nil
}

// Silence returns how long ago a shared store last answered. It is asked twice a second. A store of one's own is never silent.
func (e *Engine) Silence() time.Duration {
	if !e.shared {
		return 0
	}
	return e.now().Sub(*e.contact.Load())
}

func errOutOfTouch() error {
	return bot.Errorf(bot.Unavailable, "The bot has lost touch with its database, and will not decide on old rights. Try again shortly.")
}

// LastKnown returns the newest State that this process has, however old. Nothing may start on its word.
func (e *Engine) LastKnown() *State { return e.state.Load() }

// Depth returns how many changes are waiting for the store.
func (e *Engine) Depth() int { return int(e.writing.Load()) }

// Rights looks up what a caller has now.
func (e *Engine) Rights(c *bot.Caller) (*Rights, error) {
	s, err := e.State()
	if err != nil {
		return nil, err
	}
	return s.Rights(c, e.now())
}

// Changed returns a channel that is closed at the next change. Take it before reading the State.
func (e *Engine) Changed() <-chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.changed
}

// publish makes next current, which it was in the store at asOf. A State that was built
// on an older one than the current is dropped, unless it has overtaken it. One built on the
// current State wins even with a lower revision: the store was set back.
func (e *Engine) publish(base, next *State, asOf time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	current := e.state.Load()
	if next.revision > current.revision || current == base && next.revision != current.revision {
		e.state.Store(next)
		close(e.changed)
		e.changed = make(chan struct{})
	}
	if last := e.contact.Load(); last == nil || asOf.After(*last) {
		e.contact.Store(&asOf)
	}
}

// refresh takes in what other replicas have written. That also happens by itself, within moments.
func (e *Engine) refresh(ctx context.Context) error {
	base := e.state.Load()
	err := e.read(ctx, base, base)
	if errors.Is(err, store.ErrBehind) {
		if err = e.read(ctx, base, &State{}); err == nil {
			e.log.Warn("reloaded everything: the store was set back, or this replica was far behind")
		}
	}
	return err
}

// read publishes from, with all that the store has had since, in place of base.
func (e *Engine) read(ctx context.Context, base, from *State) error {
	asOf, next := e.now(), from.fork()
	if err := next.load(ctx, e.store); err != nil {
		return err
	}
	e.publish(base, next, asOf)
	return nil
}

// CatchUp is State, with all that any replica had acknowledged when it was called. It is for a credential
// that State does not know, which another replica may have made a moment ago. Callers share one poll,
// so a flood of them costs the store one query at a time.
func (e *Engine) CatchUp() (*State, error) {
	if !e.shared {
		return e.State()
	}
	asked := e.now()
	e.mu.Lock()
	polled := e.polled
	e.mu.Unlock()
	e.pollNow()
	limit := time.NewTimer(maxCatchUp)
	defer limit.Stop()
	select {
	case <-polled:
	case <-limit.C:
	case <-e.stopped:
	}
	if e.contact.Load().Before(asked) {
		return nil, errOutOfTouch()
	}
	return e.State()
}

func (e *Engine) pollNow() {
	select {
	case e.wake <- struct{}{}:
	default:
	}
}

func (e *Engine) follow(ctx context.Context) {
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	// A dead connection is given up quickly; a large catch-up gets longer each time that it runs out.
	const leastPatience = 2 * time.Second
	for patience, lost := leastPatience, false; ; {
		select {
		case <-ctx.Done():
			return
		case <-e.wake:
		case <-ticker.C:
		}
		timedOut, err := e.poll(ctx, patience)
		switch {
		case err == nil && lost:
			e.log.Info("back in touch with the store")
		case err != nil && !lost && ctx.Err() == nil:
			e.log.Warn("lost touch with the store", "err", err)
		}
		lost = err != nil
		if !lost {
			patience = leastPatience
		} else if timedOut {
			patience = min(2*patience, 2*time.Minute)
		}
	}
}

func (e *Engine) poll(ctx context.Context, patience time.Duration) (timedOut bool, err error) {
	e.mu.Lock()
	defer close(e.polled)
	e.polled = make(chan struct{})
	e.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err = e.refresh(ctx)
	return ctx.Err() != nil, err
}
