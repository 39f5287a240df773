package backup

import (
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/grantbot/grantbot/store"
)

// pageBytes is how much of the audit trail is held at a time.
const pageBytes = 4 << 20

// Write writes a backup of a store that may be in use: the rows as of one moment, and the audit trail
// and the shelf as of a moment later. The backup has the format of the rows.
// A slow w never holds the store up. It calls progress after each item.
func Write(ctx context.Context, w io.Writer, s store.Store, header Header, progress func(Counts)) (counts Counts, err error) {
	var rows []line
	format := 1
	_, err = s.Read(ctx, 0, func(row store.Row) error {
		if row.Kind == store.Unfinished {
			return store.ErrUnfinished
		} else if err := checkRow(row); err != nil {
			return fmt.Errorf("a backup of this store could not be restored: %w", err)
		}
		rows = append(rows, line{Kind: row.Kind, ID: row.ID, Value: row.Value})
		declared, err := store.FormatOf(row)
		format = max(format, declared)
		return err
	})
	if err != nil {
		return counts, err
	} else if len(rows) == 0 {
		return counts, errors.New("the store is empty, so there is nothing to back up")
	}
	page, err := entriesBefore(ctx, s, "")
	if err != nil {
		return counts, err
	}

	zipped, sum := gzip.NewWriter(w), sha256.New()
	out := json.NewEncoder(io.MultiWriter(zipped, sum))
	out.SetEscapeHTML(false)
	write := func(lines []line) error {
		for _, l := range lines {
			if err := errors.Join(ctx.Err(), out.Encode(l)); err != nil {
				return err
			}
			counts.add(l)
			progress(counts)
		}
		return nil
	}
	header.Format = format
	for err = out.Encode(header); err == nil && len(page) > 0; {
		if err = write(page); err == nil {
			page, err = entriesBefore(ctx, s, page[len(page)-1].ID)
		}
	}
	if shelf, ok := s.(store.Shelf); ok && err == nil {
		err = writeItems(ctx, shelf, write)
	}
	if err == nil {
		err = write(rows)
	}
	if err == nil {
		err = out.Encode(line{Sum: hex.EncodeToString(sum.Sum(nil))})
	}
	if err != nil {
		return counts, err
	}
	return counts, zipped.Close()
}

func entriesBefore(ctx context.Context, s store.Store, before string) (page []line, err error) {
	size := 0
	err = s.Entries(ctx, store.Range{Before: before}, func(e store.Entry) bool {
		page, size = append(page, line{ID: e.ID, Value: e.Value}), size+len(e.Value)
		return size < pageBytes
	})
	return page, err
}

func writeItems(ctx context.Context, shelf store.Shelf, write func([]line) error) error {
	for from := ""; ; {
		var page []line
		size := 0
		err := shelf.Items(ctx, from, "\x7f", func(item store.Item) bool {
			page, size = append(page, line{ID: item.Key, Bytes: item.Value}), size+len(item.Key)+len(item.Value)
			return size < pageBytes
		})
		if err != nil || len(page) == 0 {
			return err
		}
		if err := write(page); err != nil {
			return err
		}
		from = page[len(page)-1].ID + "\x01"
	}
}
