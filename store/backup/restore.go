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
	if err := s.Prune(ctx, "\x7f"); err != nil { // all that an earlier try left
		return err
	}
	rows, size := []store.Row{{Kind: store.Unfinished}}, 0
	var entries []store.Entry
	_, _, err := read(r, progress, func(l line) (err error) {
		if l.Kind != "" {
			rows = append(rows, l.row())
			return checkRow(l.row())
		}
		entry := store.Entry{ID: l.ID, Value: l.Value}
		if entry.Keys, err = keys(entry); err != nil {
			return fmt.Errorf("audit entry %s: %w", l.ID, err)
		}
		entries, size = append(entries, entry), size+len(l.Value)
		if size < 256<<10 {
			return ctx.Err()
		}
		err = s.Append(ctx, entries)
		entries, size = nil, 0
		return err
	})
	if err == nil {
		err = s.Append(ctx, entries)
	}
	if err == nil {
		_, err = writeAlone(ctx, s, marked, rows)
	}
	return err
}
