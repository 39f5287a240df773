package backup

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"

	"github.com/grantbot/grantbot/store"
)

// ErrNotEmpty is the refusal to restore over data.
var ErrNotEmpty = errors.New("the store is not empty")

// Restore fills an empty store, or one whose restore did not finish. Verify the file first: damage that
// is found here leaves the store unfinished. keys returns what an audit entry is looked up by.
//
// The audit trail may be too large for one batch. So the store is first marked with a store.Unfinished
// row, which keeps a bot from starting on it, and the batch that writes the rows takes the mark away.
func Restore(ctx context.Context, r io.Reader, s store.Store, keys func(store.Entry) ([]string, error), progress func(Counts)) error {
	marked, err := mark(ctx, s)
	if err != nil {
		return err
	}
	if err := fill(ctx, r, s, marked, keys, progress); err != nil {
		return fmt.Errorf("%w\nThe store is marked as unfinished, so no bot starts on it. Run the restore again", err)
	}
	return nil
}

func mark(ctx context.Context, s store.Store) (store.Revision, error) {
	unfinished := false
	revision, err := s.Read(ctx, 0, func(row store.Row) error {
		unfinished = row.Kind == store.Unfinished
		if !unfinished {
			return ErrNotEmpty
		}
		return nil
	})
	if err == nil && revision != 0 && !unfinished {
		err = ErrNotEmpty
	}
	if err != nil {
		return 0, err
	}
	return writeAlone(ctx, s, revision, []store.Row{{Kind: store.Unfinished, Value: []byte(rand.Text())}})
}

// writeAlone writes rows, unless anything else has been written since a revision.
func writeAlone(ctx context.Context, s store.Store, since store.Revision, rows []store.Row) (store.Revision, error) {
	revision, err := s.Update(ctx, since, func(missed []store.Row) (store.Batch, error) {
		if len(missed) > 0 {
			return store.Batch{}, store.ErrBehind
		}
		return store.Batch{Rows: rows}, nil
	})
	if errors.Is(err, store.ErrBehind) {
		err = errors.New("another process is writing to the store; stop it")
	}
	return revision, err
}

func fill(ctx context.Context, r io.Reader, s store.Store, marked store.Revision, keys func(store.Entry) ([]string, error), progress func(Counts)) error {
	bulk := &bulkWriter{store: s}
	if err := bulk.clear(ctx); err != nil {
		return err
	}
	rows := []store.Row{{Kind: store.Unfinished}}
	_, _, err := read(r, progress, func(l line) (err error) {
		switch {
		case l.Kind != "":
			rows = append(rows, l.row())
			return checkRow(l.row())
		case len(l.Bytes) > 0:
			bulk.items = append(bulk.items, store.Item{Key: l.ID, Value: l.Bytes})
		default:
			entry := store.Entry{ID: l.ID, Value: l.Value}
			if entry.Keys, err = keys(entry); err != nil {
				return fmt.Errorf("audit entry %s: %w", l.ID, err)
			}
			bulk.entries = append(bulk.entries, entry)
		}
		bulk.size += len(l.ID) + len(l.Value) + len(l.Bytes)
		if bulk.size < 256<<10 {
			return ctx.Err()
		}
		return bulk.flush(ctx)
	})
	if err == nil {
		err = bulk.flush(ctx)
	}
	if err == nil {
		_, err = writeAlone(ctx, s, marked, rows)
	}
	return err
}

// A bulkWriter gathers entries and items, to store many at a time.
type bulkWriter struct {
	store   store.Store
	entries []store.Entry
	items   []store.Item
	size    int
}

// clear deletes all that an earlier try left.
func (b *bulkWriter) clear(ctx context.Context) error {
	if shelf, ok := b.store.(store.Shelf); ok {
		if err := store.ClearShelf(ctx, shelf, "", "\x7f"); err != nil {
			return err
		}
	}
	return b.store.Prune(ctx, "\x7f")
}

func (b *bulkWriter) flush(ctx context.Context) error {
	entries, items := b.entries, b.items
	*b = bulkWriter{store: b.store}
	if err := b.store.Append(ctx, entries); err != nil || len(items) == 0 {
		return err
	}
	shelf, ok := b.store.(store.Shelf)
	if !ok {
		return errors.New("the backup has jobs, which this store cannot keep")
	}
	return shelf.Shelve(ctx, items)
}
