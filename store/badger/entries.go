package badger

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/grantbot/grantbot/store"
)

// partBytes is where a large entry is cut, since one value must fit a value log file.
const partBytes = 256 << 10

func partKey(id string, n int) string { return fmt.Sprintf("%s%s\x00%d", partPrefix, id, n) }

func entryWrites(entries []store.Entry) []write {
	writes := make([]write, 0, 3*len(entries))
	for _, e := range entries {
		head, parts := e.Value[:min(len(e.Value), partBytes)], 0
		for part := range slices.Chunk(e.Value[len(head):], partBytes) {
			writes = append(writes, write{partKey(e.ID, parts), part})
			parts++
		}
		// The head follows its parts and precedes its keys, so a reader never finds half an entry.
		value := binary.AppendUvarint(make([]byte, 0, len(head)+2), uint64(parts))
		writes = append(writes, write{entryPrefix + e.ID, append(value, head...)})
		writes = appendKeys(writes, e)
	}
	return writes
}

func readEntry(txn *badger.Txn, id string) (store.Entry, error) {
	// For a value that fails its checksum, Badger returns an empty one and no error.
	damaged := func() error { return fmt.Errorf("audit entry %s is damaged", id) }
	head, err := get(txn, entryPrefix+id)
	if err != nil {
		return store.Entry{}, err
	}
	parts, width := binary.Uvarint(head)
	if width <= 0 {
		return store.Entry{}, damaged()
	}
	entry := store.Entry{ID: id, Value: head[width:]}
	for n := range int(parts) {
		part, err := get(txn, partKey(id, n))
		if err != nil {
			return entry, err
		} else if len(part) == 0 {
			return entry, damaged()
		}
		entry.Value = append(entry.Value, part...)
	}
	return entry, nil
}

// Append implements store.Store.
func (s *Store) Append(_ context.Context, entries []store.Entry) error {
	return s.write(entryWrites(entries))
}

// Entries implements store.Store.
func (s *Store) Entries(ctx context.Context, r store.Range, each func(store.Entry) bool) error {
	prefix, before := entryPrefix, r.Before
	if r.Key != "" {
		prefix = under(r.Key)
	}
	if before == "" {
		before = "\xff"
	}
	return s.view(func(txn *badger.Txn) error {
		it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix), Reverse: true})
		defer it.Close()
		for it.Seek([]byte(prefix + before)); it.Valid() && ctx.Err() == nil; it.Next() {
			id := string(it.Item().Key()[len(prefix):])
			if id == before {
				continue
			}
			if id < r.From {
				break
			}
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

// Prune implements store.Store.
func (s *Store) Prune(ctx context.Context, before string) error {
	s.pruning.Lock()
	defer s.pruning.Unlock()
	var doomed []write
	flush := func() error {
		err := errors.Join(ctx.Err(), s.write(doomed))
		doomed = doomed[:0]
		return err
	}
	for _, prefix := range []string{entryPrefix, partPrefix, indexPrefix} {
		err := s.scan(prefix, func(key string, value []byte) error {
			id, rest, _ := strings.Cut(key[len(prefix):], "\x00")
			if prefix == indexPrefix {
				id = rest
			} else if id >= before {
				return errDone
			}
			if id >= before {
				return nil
			}
			s.waste += int64(len(key) + len(value))
			doomed = append(doomed, write{Key: key})
			if len(doomed) < 2000 {
				return nil
			}
			return flush()
		})
		if err != nil && !errors.Is(err, errDone) {
			return err
		}
	}
	if err := flush(); err != nil {
		return err
	}
	return s.reclaim(ctx)
}

var errDone = errors.New("done")
