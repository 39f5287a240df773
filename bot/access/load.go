package access

import (
	"cmp"
	"context"
	"errors"

	"github.com/grantbot/grantbot/bot/access/internal/table"
	"github.com/grantbot/grantbot/store"
)

// A decodedRow is a row from the store, ready to be taken in.
type decodedRow struct {
	kind    string
	entry   table.Entry // with no record for a deletion
	unknown bool        // its kind is; it stays in the store, unused
}

func decode(row store.Row) (decodedRow, error) {
	if row.Value == nil {
		return decodedRow{kind: row.Kind, entry: table.Entry{Key: row.ID}}, nil
	}
	r, err := store.Decode(row)
	if errors.Is(err, store.ErrUnknownKind) {
		return decodedRow{kind: row.Kind, unknown: true}, nil
	}
	if err != nil {
		return decodedRow{}, err
	}
	return decodedRow{kind: r.Kind(), entry: table.Prepare(r)}, nil
}

func (s *State) takeIn(row decodedRow) error {
	if row.unknown {
		s.skipped.Set(s.edit, row.kind, row.kind)
		return nil
	}
	return s.set(row.kind, row.entry)
}

// apply takes in a row from the store.
func (s *State) apply(row store.Row) error {
	decoded, err := decode(row)
	if err != nil {
		return err
	}
	return s.takeIn(decoded)
}

// load takes in all that the store has had since the State's revision. Rows are indexed on one core while the next are decoded on another.
func (s *State) load(ctx context.Context, from store.Store) error {
	const batchSize = 512
	batches, indexed := make(chan []decodedRow, 8), make(chan error)
	go func() {
		var err error
		for batch := range batches {
			for i := 0; i < len(batch) && err == nil; i++ {
				err = s.takeIn(batch[i])
			}
		}
		indexed <- err
	}()
	var batch []decodedRow
	revision, err := from.Read(ctx, s.revision, func(row store.Row) error {
		if len(batch) == batchSize {
			batches <- batch
			batch = make([]decodedRow, 0, batchSize)
		}
		decoded, err := decode(row)
		batch = append(batch, decoded)
		return err
	})
	if err == nil {
		batches <- batch
	}
	close(batches)
	err = cmp.Or(<-indexed, err)
	s.revision = revision
	return err
}
