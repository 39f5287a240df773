package receipts_test

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/receipts"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

// A disk is a store that can be left with only its reserve.
type disk struct {
	store.Store
	full atomic.Bool
}

func (d *disk) Update(ctx context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	return d.Store.Update(ctx, since, func(missed []store.Row) (store.Batch, error) {
		batch, err := build(missed)
		if err == nil && d.full.Load() && !batch.UsesReserve {
			err = store.ErrNoSpace
		}
		return batch, err
	})
}

func newBook(t *testing.T) (*receipts.Book, *disk) {
	t.Helper()
	s, err := badger.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	d, log := &disk{Store: s}, slog.New(slog.DiscardHandler)
	engine, err := access.Open(t.Context(), d, audit.New(s, time.Now, log, nil), time.Now, log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(engine.Close)
	return &receipts.Book{Engine: engine, Shelf: s, Digest: func(text string) string { return text }, Log: log}, d
}

func TestARepeatGetsTheAnswerOfOneWhoIsActing(t *testing.T) {
	t.Parallel()
	book, disk := newBook(t)
	type sender func(context.Context, string, func() []byte) ([]byte, error)
	for key, c := range map[string]struct {
		first, repeat         sender
		fullBefore, fullAfter bool
	}{
		"both stored":          {first: book.Once, repeat: book.Once},
		"only the first":       {first: book.Once, repeat: book.OnceHere},
		"neither":              {first: book.OnceHere, repeat: book.OnceHere},
		"only the repeat":      {first: book.OnceHere, repeat: book.Once},
		"on a full disk":       {book.Once, book.Once, true, true},
		"on a disk that fills": {book.Once, book.Once, false, true},
		"on one that empties":  {book.Once, book.Once, true, false},
	} {
		disk.full.Store(c.fullBefore)
		repeated := make(chan string)
		_, err := c.first(t.Context(), key, func() []byte {
			disk.full.Store(c.fullAfter)
			go func() {
				answer, _ := c.repeat(t.Context(), key, func() []byte { return []byte("second") })
				repeated <- string(answer)
			}()
			return []byte("first")
		})
		if answer := <-repeated; answer != "first" || err != nil {
			t.Errorf("%s: got %q, %v", key, answer, err)
		}
	}
}

func TestOnAFullDisk(t *testing.T) {
	t.Parallel()
	book, disk := newBook(t)
	// send acts by storing a record, and answers with whether that worked.
	send := func(key string, record store.Record, want string) {
		t.Helper()
		answer, err := book.Once(t.Context(), key, func() []byte {
			err := book.Engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
				tx.Put(record)
				return nil
			})
			if err != nil {
				return []byte("refused")
			}
			return []byte("done")
		})
		if string(answer) != want || err != nil {
			t.Errorf("%s: got %q, %v", key, answer, err)
		}
	}
	send("early", &access.Role{ID: "a", Name: "a"}, "done")
	disk.full.Store(true)
	send("early", &access.Role{ID: "b", Name: "b"}, "done") // its first answer
	send("give", &access.Role{ID: "c", Name: "c"}, "refused")
	send("take away", &access.Block{ID: "d"}, "done")
	send("take away", &access.Role{ID: "b", Name: "b"}, "done") // its first answer
	disk.full.Store(false)
	send("give", &access.Role{ID: "c", Name: "c"}, "refused")
	send("give anew", &access.Role{ID: "c", Name: "c"}, "done")
	if book.Engine.LastKnown().Role("b") != nil {
		t.Error("a repeat was acted on")
	}
}
