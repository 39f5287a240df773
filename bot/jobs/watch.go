package jobs

import (
	"context"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

const (
	// watchAfter is how long a job runs before anything watches it. Most have ended by then, and cost no more.
	watchAfter = 100 * time.Millisecond
	// detachAfter is how long a job keeps its caller's next command waiting. Quick ones thus stay in order.
	detachAfter = 500 * time.Millisecond
	flushEvery  = 250 * time.Millisecond
	renewEvery  = 15 * time.Second
	lease       = 2 * time.Minute
)

// watch looks after a job that is not quick. Its parts do not wait for each other, so a slow store or chat platform
// holds up no cancellation. They go on while a cancelled job has its grace, until stop is called.
func (r *run) watch(ctx context.Context, cancelJob context.CancelCauseFunc) (stop func()) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var launched sync.WaitGroup
	launched.Add(1)
	timer := time.AfterFunc(watchAfter, func() {
		defer launched.Done()
		go r.obeyCancel(ctx, cancelJob)
		go r.keepStored(ctx)
		r.show(ctx)
	})
	return func() {
		cancel()
		if !timer.Stop() {
			launched.Wait()
		}
	}
}

func (r *run) obeyCancel(ctx context.Context, cancelJob context.CancelCauseFunc) {
	for {
		changed := r.s.Engine.Changed()
		if row := r.row(); row != nil && row.CancelledBy != "" {
			cancelJob(cancellation{row.CancelledBy})
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
	}
}

// keepStored stores the log as it grows, renews the lease, and notes the program and the live message for whoever
// has to clear up if this process dies. What fails is tried again.
func (r *run) keepStored(ctx context.Context) {
	for renewed := time.Now(); ctx.Err() == nil; pause(ctx, flushEvery) {
		program, live := text(r.program.Load()), text(r.display.message.Load())
		if row := r.row(); row != nil && (row.Program != program || row.Live != live || time.Since(renewed) > renewEvery) {
			err := r.s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
				if stored := access.Get[*Job](tx.State, r.id); stored != nil {
					next := *stored
					next.Program, next.Live, next.Lease = program, live, tx.Now.Add(lease)
					tx.Put(&next)
				}
				return nil
			})
			if err == nil {
				renewed = time.Now()
			}
		}
		_ = r.log.flush(ctx, r.content()) // it keeps what it could not store
	}
}

func (r *run) content() content { return r.s.contentOf(r.id, r.call.Spec.Private) }

func text(p *string) string {
	if p == nil {
		return ""
	}
	return *p
}
