package access

import (
	"context"
	"errors"
	"fmt"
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
)

// An Engine keeps the current State in step with the store.
type Engine struct {
	store  store.Store
	trail  *audit.Trail
	now    func() time.Time
	log    *slog.Logger
	shared bool

	state   atomic.Pointer[State]
	contact atomic.Pointer[time.Time] // when the State was last known to be the store's

	mu      sync.Mutex
	changed chan struct{}

	jobs    chan *job
	stopped <-chan struct{}
	stop    context.CancelFunc
	workers sync.WaitGroup
}

// Open loads the store, and makes the built-in roles if it is new. Close the Engine before the store.
func Open(ctx context.Context, s store.Store, trail *audit.Trail, now func() time.Time, log *slog.Logger) (*Engine, error) {
	shared, isShared := s.(store.Shared)
	e := &Engine{store: s, trail: trail, now: now, log: log, shared: isShared, changed: make(chan struct{}), jobs: make(chan *job)}
	e.state.Store(&State{})
	if err := e.Refresh(ctx); err != nil {
		return nil, fmt.Errorf("cannot load the store: %w", err)
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	e.stopped, e.stop = life.Done(), stop
	e.workers.Go(func() { e.write(life) })
	if isShared {
		wake := make(chan struct{}, 1)
		e.workers.Go(func() { e.follow(life, wake) })
		e.workers.Go(func() {
			shared.Watch(life, func() {
				select {
				case wake <- struct{}{}:
				default:
				}
			})
		})
	}
	if err := e.Maintain(ctx, &bot.Caller{}, "first start", (*Tx).seed); err != nil {
		e.Close()
		return nil, fmt.Errorf("cannot write to the store: %w", errors.Join(errors.Unwrap(err), err))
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
	if e.shared && e.now().Sub(*e.contact.Load()) > maxSilence {
		return nil, bot.Errorf(bot.Unavailable, "The bot has lost touch with its database, and will not decide on old rights. Try again shortly.")
	}
	return e.state.Load(), nil
}

// LastKnown returns the newest State that this process has, however old. Nothing may start on its word.
func (e *Engine) LastKnown() *State { return e.state.Load() }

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
// on an older one than the current is dropped, unless it has overtaken it.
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

// Refresh takes in what other replicas have written. That also happens by itself, within moments.
func (e *Engine) Refresh(ctx context.Context) error {
	asOf, base := e.now(), e.state.Load()
	next := base.fork()
	revision, err := e.store.Read(ctx, base.revision, next.apply)
	if errors.Is(err, store.ErrBehind) {
		next = (&State{}).fork()
		revision, err = e.store.Read(ctx, 0, next.apply)
	}
	if err != nil {
		return err
	}
	next.revision = revision
	e.publish(base, next, asOf)
	return nil
}

func (e *Engine) follow(ctx context.Context, wake <-chan struct{}) {
	ticker := time.NewTicker(pollEvery)
	defer ticker.Stop()
	// A dead connection is given up quickly; a large catch-up gets longer with each try.
	for failures := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-ticker.C:
		}
		attempt, cancel := context.WithTimeout(ctx, time.Duration(min(2+2*failures, 60))*time.Second)
		err := e.Refresh(attempt)
		cancel()
		switch {
		case err == nil && failures > 0:
			e.log.Info("back in touch with the store")
			failures = 0
		case err != nil && ctx.Err() == nil:
			if failures++; failures == 1 {
				e.log.Warn("lost touch with the store", "err", err)
			}
		}
	}
}
