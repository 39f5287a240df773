package badger

import (
	"context"
	"fmt"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/grantbot/grantbot/store"
)

func itemWrites(items []store.Item) []write {
	writes := make([]write, len(items))
	for i, item := range items {
		writes[i] = write{itemPrefix + item.Key, item.Value}
	}
	return writes
}

// Shelve implements store.Shelf. Deleting may use the disk's reserve, since it is how room is made.
func (s *Store) Shelve(_ context.Context, items []store.Item) error {
	if slices.ContainsFunc(items, func(item store.Item) bool { return item.Value != nil }) {
		return s.write(itemWrites(items))
	}
	return s.writeInReserve(itemWrites(items))
}

// Items implements store.Shelf.
func (s *Store) Items(ctx context.Context, from, before string, each func(store.Item) bool) error {
	from, before = itemPrefix+from, itemPrefix+before
	return s.viewRange(from, before, func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(sharedStart(from, before))})
		defer it.Close()
		for it.Seek([]byte(from)); it.Valid() && ctx.Err() == nil; it.Next() {
			key := string(it.Item().Key())
			if key >= before {
				break
			}
			value, err := it.Item().ValueCopy(nil)
			if err != nil {
				return err
			}
			item := store.Item{Key: key[len(itemPrefix):], Value: value}
			if len(value) == 0 { // which is how Badger reports a failed checksum
				return fmt.Errorf("the item %q is damaged", item.Key)
			}
			if !each(item) {
				break
			}
		}
		return ctx.Err()
	})
}

// sharedStart lets an iterator stop at the end of its range, and not walk over all the deleted keys after it.
func sharedStart(a, b string) string {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return a[:n]
}
