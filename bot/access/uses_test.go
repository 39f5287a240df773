package access

import (
	"context"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

// A watched store asks before each write, and fails it with the answer.
type watched struct {
	store.Store
	beforeWrite func() error
}

func (s *watched) Update(ctx context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	if err := s.beforeWrite(); err != nil {
		return 0, err
	}
	return s.Store.Update(ctx, since, build)
}

func TestNoUseIsLostOrHiddenWhileTheStoreFails(t *testing.T) {
	t.Parallel()
	folder, err := badger.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = folder.Close() })
	s, log := &watched{folder, func() error { return nil }}, slog.New(slog.DiscardHandler)
	e, err := Open(t.Context(), s, audit.New(s, time.Now, log, nil), time.Now, log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(e.Close)

	const count = 2*usesInBatch + 1
	first := time.Date(2030, 1, 1, 9, 0, 0, 0, time.UTC)
	later := first.Add(time.Hour)
	token := func(i int) *Token { return &Token{ID: fmt.Sprint("t", i)} }
	useAll := func(hour time.Time) {
		for i := range count {
			e.uses.add(new(useKey{record: token(i)}.use(hour)))
		}
	}
	wantAll := func(hour time.Time) {
		for i := range count {
			if got := e.LastUsed(token(i)); !got.Equal(hour) {
				t.Errorf("token %d was last used at %v, want %v", i, got, hour)
				return
			}
		}
	}

	useAll(first)
	writes := 0
	s.beforeWrite = func() error {
		wantAll(first)
		writes++
		if writes == 1 {
			return nil
		}
		e.uses.add(new(useKey{record: token(count)}.use(later)))
		return store.ErrNoSpace
	}
	if err := e.StoreUses(t.Context()); err == nil || writes != 2 {
		t.Fatalf("got %v after %d writes", err, writes)
	}
	wantAll(first)

	s.beforeWrite = func() error {
		useAll(later)
		return store.ErrNoSpace
	}
	if e.StoreUses(t.Context()) == nil {
		t.Fatal("it stored them on a full disk")
	}
	wantAll(later)

	s.beforeWrite = func() error { return nil }
	if err := e.StoreUses(t.Context()); err != nil || e.LastKnown().table("use").Len() != count+1 || e.uses.waiting.Len() > 0 {
		t.Fatalf("%d are stored, and %d wait: %v", e.LastKnown().table("use").Len(), e.uses.waiting.Len(), err)
	}
	wantAll(later)
}
