package badger

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/grantbot/grantbot/store"
)

// under returns what comes before the ID of each entry that has a key.
func under(key string) string { return indexPrefix + key + "\x00" }

func appendKeys(writes []write, e store.Entry) []write {
	for _, key := range e.Keys {
		writes = append(writes, write{under(key) + e.ID, []byte{0}})
	}
	return writes
}

// AddKeys implements store.Index.
func (s *Store) AddKeys(_ context.Context, entries []store.Entry) error {
	var writes []write
	for _, e := range entries {
		writes = appendKeys(writes, e)
	}
	return s.write(writes)
}

// ListKeys implements store.Index.
func (s *Store) ListKeys(ctx context.Context, from string, visit func(string) (string, bool)) error {
	const listed = indexPrefix + store.ListedPrefix
	return s.viewRange(listed, listed+"\xff", func(txn *badger.Txn) error {
		// With deletions too, since passing over those of a busy key would cost as much as was pruned.
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(listed), AllVersions: true})
		defer it.Close()
		from = max(from, store.ListedPrefix)
		for it.Seek([]byte(indexPrefix + from)); it.Valid() && ctx.Err() == nil; it.Seek([]byte(indexPrefix + from)) {
			key, _, _ := strings.Cut(string(it.Item().Key()[len(indexPrefix):]), "\x00")
			skipTo, more := visit(key)
			if !more {
				break
			}
			from = max(skipTo, key+"\x01")
		}
		return ctx.Err()
	})
}

// EntriesUnder implements store.Index.
func (s *Store) EntriesUnder(ctx context.Context, keys []string, r store.Range, each func(store.Entry) bool) error {
	return s.view(func(txn *badger.Txn) error {
		m := merge{it: txn.NewIterator(badger.IteratorOptions{Prefix: []byte(indexPrefix), Reverse: true}), from: r.From}
		defer m.it.Close()
		for _, key := range keys {
			m.queue(under(key), cmp.Or(r.Before, "\xff"))
		}
		for id := m.next(); id != "" && ctx.Err() == nil; id = m.next() {
			entry, err := readEntry(txn, id)
			if errors.Is(err, badger.ErrKeyNotFound) {
				continue // being pruned
			}
			if err != nil || !each(entry) {
				return err
			}
		}
		return ctx.Err()
	})
}

// A merge gives the IDs under several keys, newest first. It keeps the next one of each key.
type merge struct {
	it    *badger.Iterator
	from  string
	heads []head // by ID
}

type head struct{ prefix, id string }

// queue adds the newest ID under a prefix that is below before, if there is one.
func (m *merge) queue(prefix, before string) {
	for m.it.Seek([]byte(prefix + before)); m.it.Valid(); m.it.Next() {
		id, ok := bytes.CutPrefix(m.it.Item().Key(), []byte(prefix))
		if !ok || string(id) < m.from {
			return
		}
		if h := (head{prefix, string(id)}); h.id != before {
			at, _ := slices.BinarySearchFunc(m.heads, h, func(a, b head) int { return cmp.Compare(a.id, b.id) })
			m.heads = slices.Insert(m.heads, at, h)
			return
		}
	}
}

// next returns "" at the end.
func (m *merge) next() (id string) {
	for len(m.heads) > 0 {
		newest := m.heads[len(m.heads)-1]
		if id != "" && newest.id != id {
			break
		}
		id, m.heads = newest.id, m.heads[:len(m.heads)-1]
		m.queue(newest.prefix, id)
	}
	return id
}
