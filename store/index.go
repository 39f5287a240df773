package store

import "context"

// An entry's key can be listed if it starts with ListedPrefix, has at most MaxListedKey bytes, and none below a space.
const (
	ListedPrefix = "listed "
	MaxListedKey = 1024
)

// An Index is a Store that can also list the keys of its entries, read under many at once, and add to them.
type Index interface {
	// ListKeys visits keys that can be listed, in bytewise order, starting at from. Each visit returns the least key that is
	// still wanted, or "" for the next, and whether to go on. It may visit a key whose entries are gone. visit may not use the store.
	ListKeys(ctx context.Context, from string, visit func(key string) (skipTo string, more bool)) error

	// EntriesUnder is Entries for those that have any of the keys, each once. It ignores r.Key.
	EntriesUnder(ctx context.Context, keys []string, r Range, each func(Entry) bool) error

	// AddKeys lets stored entries be found by their Keys too. It ignores their Values.
	AddKeys(ctx context.Context, entries []Entry) error
}
