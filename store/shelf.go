package store

import "context"

// MaxItem is the most bytes that an Item's Value may have.
const MaxItem = 256 << 10

// An Item is one thing on a Shelf. Its Key is ASCII, of at most 500 bytes. A nil Value stands for its deletion; any other is not empty.
type Item struct {
	Key   string
	Value []byte
}

// A Shelf is a Store that also keeps what is too much for memory, such as logs, and gives it back by key.
// Its Update writes a Batch's Items with the rest.
type Shelf interface {
	// Shelve writes all the items or none, without changing the revision. Of two with one key, the later wins.
	Shelve(ctx context.Context, items []Item) error
	// Items calls each for the items with from <= Key < before, in bytewise order, until it returns false.
	// each may keep the item, and may not use the store.
	Items(ctx context.Context, from, before string, each func(Item) bool) error
}

// ItemAt returns the value of one item, or nil.
func ItemAt(ctx context.Context, shelf Shelf, key string) (value []byte, err error) {
	err = shelf.Items(ctx, key, key+"\x01", func(item Item) bool {
		value = item.Value
		return false
	})
	return value, err
}

// ClearShelf deletes the items with from <= Key < before.
func ClearShelf(ctx context.Context, shelf Shelf, from, before string) error {
	for {
		var doomed []Item
		err := shelf.Items(ctx, from, before, func(item Item) bool {
			doomed = append(doomed, Item{Key: item.Key})
			return len(doomed) < 1000
		})
		if err != nil || len(doomed) == 0 {
			return err
		}
		if err := shelf.Shelve(ctx, doomed); err != nil {
			return err
		}
		from = doomed[len(doomed)-1].Key
	}
}
