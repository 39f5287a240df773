package badger

import (
	"bytes"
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

	// reserve is the free space below which nothing is written: Badger maps its files,
	// so a full disk kills the process with SIGBUS, and again on each restart.
	reserve = 128 << 20
)

// A write with a nil Value deletes its key.
type write struct {
	Key   string
	Value []byte
}

func (s *Store) checkSpace(need int) error {
	free, err := s.free(s.dir)
	if err != nil {
		return fmt.Errorf("cannot tell the free space in %s: %w", s.dir, err)
	}
	if want := uint64(reserve + 4*need); free < want {
		return fmt.Errorf("%w: %s has %d MiB free, and needs %d", store.ErrNoSpace, s.dir, free>>20, want>>20)
	}
	return nil
}

// write applies all the writes or none. Those too large for one transaction go through a
// journal: its parts are stored, then sealed by one key, then applied, here or at the next Open.
func (s *Store) write(writes []write) error {
	if s.broken != nil || len(writes) == 0 {
		return s.broken
	}
	parts, size := chunks(writes)
	if err := s.checkSpace(size); err != nil {
		return err
	}
	var err error
	if len(parts) == 1 {
		err = s.commit(writes)
	} else if err = s.journal(parts); err == nil {
		err = s.replay()
	}
	if err != nil {
		s.broken = fmt.Errorf("a write to %s failed, and grantbot must be restarted: %w", s.dir, err)
	}
	return s.broken
}

func chunks(writes []write) (parts [][]write, total int) {
	start, size := 0, 0
	for i, w := range writes {
		cost := len(w.Key) + len(w.Value) + keyCost
		if size+cost > txnBytes && i > start {
			parts, start, size = append(parts, writes[start:i]), i, 0
		}
		size, total = size+cost, total+cost
	}
	return append(parts, writes[start:]), total
}

func (s *Store) commit(writes []write) error {
	return s.db.Update(func(txn *badger.Txn) error {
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
	})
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
	err = s.scan(journalKey, func(key string, value []byte) error {
		spent = append(spent, write{Key: key})
		if sealed == 0 {
			return nil
		}
		var part []write
		if err := gob.NewDecoder(bytes.NewReader(value)).Decode(&part); err != nil {
			return errors.New("the journal is damaged")
		}
		return s.commit(part)
	})
	if err != nil || len(spent) == 1 {
		return err
	}
	return s.commit(spent)
}
