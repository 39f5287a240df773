package badger

import (
	"context"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/grantbot/grantbot/store"
)

// view reads all that has been stored, as of one moment. The recent writes are laid over
// Badger's in a transaction that is never committed, so reading needs no room on the disk.
func (s *Store) view(read func(*badger.Txn) error) error { return s.viewRange("", "\xff", read) }

// viewRange is view for a reader of the keys with from <= key < before. It costs less than view does.
func (s *Store) viewRange(from, before string, read func(*badger.Txn) error) error {
	if s.db.IsClosed() {
		return badger.ErrDBClosed
	}
	s.mu.RLock()
	recent := s.recent.writes
	txn := s.db.NewTransaction(len(recent) > 0)
	s.mu.RUnlock()
	defer txn.Discard()
	for i, w := range recent {
		if w.Key < from || w.Key >= before {
			continue
		}
		if err := stage(txn, recent[i:i+1]); err != nil {
			return err
		}
	}
	return read(txn)
}

// scan calls each for the keys with a prefix, in order. The value is its to keep.
func (s *Store) scan(prefix string, each func(key string, value []byte) error) error {
	return s.view(func(txn *badger.Txn) error { return scanIn(txn, prefix, each) })
}

func scanIn(txn *badger.Txn, prefix string, each func(key string, value []byte) error) error {
	it := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
	defer it.Close()
	for it.Rewind(); it.Valid(); it.Next() {
		value, err := it.Item().ValueCopy([]byte{})
		if err != nil {
			return err
		}
		if err := each(string(it.Item().Key()), value); err != nil {
			return err
		}
	}
	return nil
}

// Read implements store.Store. With one process there is nobody to fall behind, so it keeps no history.
func (s *Store) Read(_ context.Context, since store.Revision, each func(store.Row) error) (store.Revision, error) {
	if since == 0 && s.loaded.Swap(true) {
		if err := s.verify(); err != nil {
			return 0, err
		}
	}
	s.rows.RLock()
	defer s.rows.RUnlock()
	switch err := s.failure(); {
	case err != nil:
		return 0, err
	case since == s.revision:
		return since, nil
	case since != 0:
		return 0, store.ErrBehind
	}
	defer s.tables.loaded()
	return s.revision, s.scan(rowPrefix, func(key string, value []byte) error {
		kind, id, _ := strings.Cut(key[len(rowPrefix):], "\x00")
		return each(store.Row{Kind: kind, ID: id, Value: value})
	})
}

// Update implements store.Store.
func (s *Store) Update(_ context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	s.rows.Lock()
	defer s.rows.Unlock()
	if since != s.revision {
		return 0, store.ErrBehind
	}
	batch, err := build(nil)
	if err != nil {
		return 0, err
	}
	writes, revision := append(entryWrites(batch.Entries), itemWrites(batch.Items)...), s.revision
	for _, row := range batch.Rows {
		writes = append(writes, write{rowPrefix + row.Kind + "\x00" + row.ID, row.Value})
	}
	if len(batch.Rows) > 0 {
		revision++
		writes = append(writes, write{revisionKey, encodeNumber(uint64(revision))})
	}
	submit := s.write
	if batch.UsesReserve {
		submit = s.writeInReserve
	}
	if err := submit(writes); err != nil {
		return 0, err
	}
	s.revision = revision
	return revision, nil
}
