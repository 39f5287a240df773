package badger

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"

	"github.com/dgraph-io/badger/v4"

	"github.com/grantbot/grantbot/store"
)

const (
	// txnBytes keeps a transaction well inside the 1.2 MiB and 13,105 entries that the profile allows.
	txnBytes = 512 << 10
	keyCost  = 64

	// maxKey is Badger's limit.
	maxKey = 65000

	// leastFree is the free space below which Badger is given nothing: it maps its files,
	// so a full disk kills the process with SIGBUS, and again on each restart.
	leastFree = 48 << 20
	// reserve is the free space below which only a batch with UsesReserve is written.
	reserve = 128 << 20
)

// A write with a nil Value deletes its key.
type write struct {
	Key   string
	Value []byte
}

func (w write) cost() int { return len(w.Key) + len(w.Value) + keyCost }

func costOf(writes []write) (total int) {
	for _, w := range writes {
		total += w.cost()
	}
	return total
}

// checkSpace refuses a write of some cost that could leave less than keep bytes free.
func (s *Store) checkSpace(keep, cost int) error {
	free, err := s.free(s.dir)
	if err != nil {
		return fmt.Errorf("cannot tell the free space in %s: %w", s.dir, err)
	}
	if want := uint64(keep + 4*cost); free < want {
		return fmt.Errorf("%w: %s has %d MiB free, and needs %d", store.ErrNoSpace, s.dir, free>>20, want>>20)
	}
	return nil
}

// write stores all the writes or none, and leaves the reserve alone.
func (s *Store) write(writes []write) error {
	if len(writes) > 0 {
		if err := s.checkSpace(reserve, costOf(writes)); err != nil {
			return err
		}
	}
	return s.writeInReserve(writes)
}

// writeInReserve is write, for as long as there is any room. It shares its sync with the writers that it overlaps.
func (s *Store) writeInReserve(writes []write) error {
	if len(writes) == 0 {
		return s.failure()
	}
	// Once in the log, a write that Badger refuses would keep the store from ever opening again.
	for _, w := range writes {
		if len(w.Key) > maxKey {
			return fmt.Errorf("a key of %d bytes is over the limit of %d", len(w.Key), maxKey)
		}
	}
	return s.writers.Write(context.Background(), writes)
}

// writeGroup stores what the writers of one round have brought.
func (s *Store) writeGroup(_ context.Context, writes []write) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.broken != nil {
		return s.broken
	}
	cost := costOf(writes)
	if s.recent.fits(cost, usualBytes) {
		return s.breakOn(s.recent.add(writes))
	}
	if err := s.checkSpace(leastFree, cost); err != nil {
		if s.recent.fits(cost, recentBytes) {
			return s.breakOn(s.recent.add(writes))
		}
		return err
	}
	if err := s.emptyRecent(); err != nil {
		return err
	}
	if s.recent.fits(cost, usualBytes) {
		return s.breakOn(s.recent.add(writes))
	}
	return s.breakOn(s.apply(writes))
}

// emptyRecent comes before any write that goes to Badger itself, which older writes would otherwise cover. It needs s.mu.
func (s *Store) emptyRecent() error {
	if s.broken != nil || len(s.recent.writes) == 0 {
		return s.broken
	}
	return s.breakOn(s.checkpoint(newStamp()))
}

// breakOn takes the result of a write. After a failure nobody knows what the disk holds, so nothing more is written. It needs s.mu.
func (s *Store) breakOn(err error) error {
	if err == nil || errors.Is(err, store.ErrNoSpace) { // which says that nothing was written
		return err
	}
	s.broken = fmt.Errorf("a write to %s failed, and grantbot must be restarted: %w", s.dir, err)
	return s.broken
}

// apply gives Badger all the writes or none. Those too large for one transaction go through a
// journal: its parts are stored, then sealed by one key, then applied, here or at the next Open.
func (s *Store) apply(writes []write) error {
	parts := chunks(writes)
	if len(parts) == 1 {
		return s.commit(writes)
	}
	if err := s.journal(parts); err != nil {
		return err
	}
	return s.replay()
}

func chunks(writes []write) (parts [][]write) {
	start, size := 0, 0
	for i, w := range writes {
		if size+w.cost() > txnBytes && i > start {
			parts, start, size = append(parts, writes[start:i]), i, 0
		}
		size += w.cost()
	}
	return append(parts, writes[start:])
}

func (s *Store) commit(writes []write) error {
	s.tables.wrote(costOf(writes))
	return s.db.Update(func(txn *badger.Txn) error { return stage(txn, writes) })
}

func stage(txn *badger.Txn, writes []write) error {
	for _, w := range writes {
		var err error
		if w.Value == nil {
			err = txn.Delete([]byte(w.Key))
		} else {
			err = txn.Set([]byte(w.Key), w.Value)
		}
		if err != nil {
			// Badger's own message would quote the value.
			return fmt.Errorf("a key of %d bytes with a value of %d was refused", len(w.Key), len(w.Value))
		}
	}
	return nil
}

// journal stores and seals the parts. Gob reads an empty value back as nil, so none may be empty.
func (s *Store) journal(parts [][]write) error {
	for i, part := range parts {
		var encoded bytes.Buffer
		if err := gob.NewEncoder(&encoded).Encode(part); err != nil {
			return err
		}
		if err := s.commit([]write{{fmt.Sprintf("%s%09d", journalKey, i), encoded.Bytes()}}); err != nil {
			return err
		}
	}
	return s.commit([]write{{sealKey, encodeNumber(1)}})
}

// replay applies a sealed journal, which is harmless to do twice, and drops an unsealed one.
func (s *Store) replay() error {
	sealed, err := s.number(sealKey)
	if err != nil {
		return err
	}
	spent := []write{{Key: sealKey}}
	applyPart := func(key string, value []byte) error {
		spent = append(spent, write{Key: key})
		if sealed == 0 {
			return nil
		}
		var part []write
		if err := gob.NewDecoder(bytes.NewReader(value)).Decode(&part); err != nil {
			return errors.New("the journal is damaged")
		}
		return s.commit(part)
	}
	err = s.db.View(func(txn *badger.Txn) error { return scanIn(txn, journalKey, applyPart) })
	if err != nil || len(spent) == 1 {
		return err
	}
	return s.commit(spent)
}
