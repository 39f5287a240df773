package group

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

// A rig has a Writer whose writes each wait for the test to give their result.
type rig struct {
	*Writer[string]
	written [][]string
	results chan error
}

func newRig() *rig {
	r := &rig{results: make(chan error)}
	r.Writer = New(func(ctx context.Context, items []string) error {
		r.written = append(r.written, items)
		select {
		case err := <-r.results:
			return err
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	return r
}

// start returns once the caller is waiting.
func (r *rig) start(ctx context.Context, items ...string) <-chan error {
	answer := make(chan error, 1)
	go func() { answer <- r.Write(ctx, items) }()
	synctest.Wait()
	return answer
}

func (r *rig) want(t *testing.T, writes ...[]string) {
	t.Helper()
	synctest.Wait()
	if !slices.EqualFunc(r.written, writes, slices.Equal) {
		t.Fatalf("wrote %v, want %v", r.written, writes)
	}
}

func TestWritersThatOverlapShareAWriteAndItsResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, failure := newRig(), errors.New("the disk failed")
		first := r.start(t.Context(), "a")
		second := r.start(t.Context(), "b", "c")
		third := r.start(t.Context(), "d")
		r.results <- nil
		r.want(t, []string{"a"}, []string{"b", "c", "d"})
		if err := <-first; err != nil || len(second)+len(third) > 0 {
			t.Fatal("only the first may have its answer:", err)
		}
		r.results <- failure
		if !errors.Is(<-second, failure) || !errors.Is(<-third, failure) {
			t.Fatal("a writer was not told of the failure")
		}
	})
}

func TestAWriterThatGivesUpHarmsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig()
		early, endEarly := context.WithCancel(t.Context())
		late, endLate := context.WithCancel(t.Context())
		stuck, endStuck := context.WithCancel(t.Context())
		r.start(stuck, "stuck")
		r.start(early, "early")
		r.start(late, "late")
		patient := r.start(t.Context(), "patient")

		endEarly()
		r.want(t, []string{"stuck"})
		endStuck() // its write has no other caller, and so ends
		r.want(t, []string{"stuck"}, []string{"late", "patient"})
		endLate()
		synctest.Wait()
		r.results <- nil
		if err := <-patient; err != nil {
			t.Fatal(err)
		}
	})
}
