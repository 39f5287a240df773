package audit

import (
	"context"

	"github.com/grantbot/grantbot/store"
)

// indexedItem is on the shelf. It has the ID from which entries have all their keys, or allIndexed.
const (
	indexedItem = "audit/indexed"
	allIndexed  = "all"
)

// afterIDs sorts after each entry's ID.
const afterIDs = "~"

// An indexedStore can index the entries that it has, and keep a note of how far that has come.
type indexedStore interface {
	store.Index
	store.Shelf
}

// indexedFrom returns the ID from which entries are known to have all their keys. It is "" if all do.
func (t *Trail) indexedFrom(ctx context.Context) (string, error) {
	s, ok := t.store.(indexedStore)
	if !ok {
		return afterIDs, nil
	}
	noted, err := store.ItemAt(ctx, s, indexedItem)
	switch {
	case noted == nil:
		return afterIDs, err
	case string(noted) == allIndexed:
		return "", err
	}
	return string(noted), err
}

// Reindex gives the entries that an older version stored the keys that they lack, newest first. Until then searches
// read through them. It goes on where it was stopped, and once it has ended it has nothing to do. No older version may write after that.
func (t *Trail) Reindex(ctx context.Context) error {
	s, ok := t.store.(indexedStore)
	if !ok {
		return nil
	}
	from, err := t.indexedFrom(ctx)
	for from != "" && err == nil {
		from, err = t.reindexBefore(ctx, s, from)
	}
	return err
}

// reindexBefore does one batch, and returns its oldest ID, or "" if there is none left.
func (t *Trail) reindexBefore(ctx context.Context, s indexedStore, before string) (oldest string, err error) {
	const keysInBatch = 4000
	var batch []store.Entry
	count := 0
	err = t.each(ctx, store.Range{Before: before}, func(e Entry) bool {
		keys := e.keys()
		batch, count = append(batch, store.Entry{ID: e.ID, Keys: keys}), count+len(keys)+1
		return count < keysInBatch
	})
	if err == nil {
		err = s.AddKeys(ctx, batch)
	}
	if err != nil {
		return "", err
	}
	note := allIndexed
	if count >= keysInBatch {
		oldest = batch[len(batch)-1].ID
		note = oldest
	}
	return oldest, s.Shelve(ctx, []store.Item{{Key: indexedItem, Value: []byte(note)}})
}
