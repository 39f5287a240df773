package chatkit

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

// A Retry keeps a connection up. Its waits double from First to Longest, each less up to a quarter at random.
type Retry struct {
	First, Longest time.Duration
	// Lost is told why each connection ended, and of the wait before the next.
	// failures counts those in a row, and is 0 after a connection that lasted.
	Lost func(err error, failures int, wait time.Duration)
}

type hopeless struct{ error }

func (h hopeless) Unwrap() error { return h.error }

// GiveUp marks a failure that trying again cannot mend, such as a refused token.
func GiveUp(err error) error { return hopeless{err} }

// GaveUp reports whether GiveUp has marked a failure. Starting the process again would not mend it either.
func GaveUp(err error) bool { return errors.As(err, new(hopeless)) }

// Run calls connect until ctx ends, and then returns nil; or until connect gives up, and then returns why.
// connect returns when its connection ends, and says whether it lasted long enough to end a run of failures.
func (r Retry) Run(ctx context.Context, connect func() (lasted bool, err error)) error {
	for failures := 1; ; failures++ {
		lasted, err := connect()
		if ctx.Err() != nil {
			return nil
		}
		if GaveUp(err) {
			return err
		}
		if lasted {
			failures = 0
		}
		wait := r.wait(failures)
		r.Lost(err, failures, wait)
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return nil
		}
	}
}

// wait is First after one failure, and half of that after a connection that lasted.
func (r Retry) wait(failures int) time.Duration {
	wait := min(r.First/2<<min(failures, 16), r.Longest)
	return wait - rand.N(wait/4+1)
}
