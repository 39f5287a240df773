// Package group lets writers that overlap share one write, since most of a write's cost is the wait for the disk.
package group

import (
	"context"
	"slices"
	"sync"
)

// A Writer does one write at a time. Whatever arrives meanwhile goes into the next, in the order of arrival.
// A writer that is alone waits for nobody.
type Writer[T any] struct {
	write func(context.Context, []T) error

	mu      sync.Mutex
	next    *round[T] // the one that callers may still join, or nil
	running bool
}

// A round is one write, and the callers who wait for it.
type round[T any] struct {
	shares  []*[]T
	abandon context.CancelFunc // set once the write has begun
	done    chan struct{}
	err     error
}

// New returns a Writer. The context that write gets ends when all its callers have given up.
func New[T any](write func(context.Context, []T) error) *Writer[T] { return &Writer[T]{write: write} }

// Write returns the result of the write that had the items. If ctx ends first it returns
// that error, and the items are written only if their write has begun.
func (w *Writer[T]) Write(ctx context.Context, items []T) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	r := w.join(&items)
	select {
	case <-r.done:
		return r.err
	case <-ctx.Done():
		w.leave(r, &items)
		return ctx.Err()
	}
}

func (w *Writer[T]) join(share *[]T) *round[T] {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.next == nil {
		w.next = &round[T]{done: make(chan struct{})}
	}
	w.next.shares = append(w.next.shares, share)
	if !w.running {
		w.running = true
		go w.run()
	}
	return w.next
}

func (w *Writer[T]) leave(r *round[T], share *[]T) {
	w.mu.Lock()
	defer w.mu.Unlock()
	r.shares = slices.DeleteFunc(r.shares, func(other *[]T) bool { return other == share })
	if len(r.shares) == 0 && r.abandon != nil {
		r.abandon()
	}
}

// run writes rounds until nobody waits.
func (w *Writer[T]) run() {
	for {
		ctx, abandon := context.WithCancel(context.Background())
		r, items := w.take(abandon)
		if len(items) > 0 {
			r.err = w.write(ctx, items)
		}
		abandon()
		if r == nil {
			return
		}
		close(r.done)
	}
}

// take closes the next round to further callers, and returns it with its items. With nil, run must end.
func (w *Writer[T]) take(abandon context.CancelFunc) (r *round[T], items []T) {
	w.mu.Lock()
	defer w.mu.Unlock()
	r, w.next = w.next, nil
	if r == nil {
		w.running = false
		return nil, nil
	}
	r.abandon = abandon
	for _, share := range r.shares {
		items = append(items, *share...)
	}
	return r, items
}
