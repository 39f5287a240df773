// Package badger keeps the store in a folder, for one process.
package badger

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/internal/group"
)

// The keys. Their parts are joined by NUL.
const (
	formatKey   = "m\x00format"
	revisionKey = "m\x00revision"
	sealKey     = "m\x00sealed" // present while a whole journal waits to be applied
	stampKey    = "m\x00stamp"  // present while the recentLog is in use
	rowPrefix   = "r\x00"       // kind, id
	entryPrefix = "e\x00"       // id; the value starts with the number of further parts
	partPrefix  = "p\x00"       // id, number
	indexPrefix = "i\x00"       // key, id
	itemPrefix  = "s\x00"       // key
	journalKey  = "j\x00"       // number
)

// Store implements store.Store.
type Store struct {
	db     *badger.DB
	dir    string
	free   func(dir string) (uint64, error)
	format uint64

	rows     sync.RWMutex // held to write rows, and shared to read them; taken before mu
	revision store.Revision

	writers *group.Writer[write]
	mu      sync.RWMutex // held to write anything
	recent  recentLog
	broken  error // a write that may be half applied; reopening mends it

	loaded atomic.Bool // the first full read is covered by Open's check for damage
	tables trimmer

	pruning sync.Mutex
	waste   int64 // bytes pruned, and not yet given back
}

// Open opens the store in dir, making it if need be. From then on, a version with an older format refuses it.
func Open(dir string) (*Store, error) { return open(dir, freeBytes) }

// OpenAsIs opens the store in dir to be read, and leaves its format as it is.
func OpenAsIs(dir string) (*Store, error) { return openAsIs(dir, freeBytes) }

// Outdated reports whether the store has an older format, which Open would raise.
func (s *Store) Outdated() bool { return s.format < store.Format }

func open(dir string, free func(string) (uint64, error)) (*Store, error) {
	s, err := openAsIs(dir, free)
	if err != nil {
		return nil, err
	}
	err = s.raiseFormat()
	if err == nil {
		err = s.startRecent()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) raiseFormat() error {
	if !s.Outdated() {
		return nil
	}
	s.format = store.Format
	if err := s.commit([]write{{formatKey, encodeNumber(s.format)}}); err != nil {
		return err
	}
	return s.writeMarker()
}

// openDB tries again after the two failures that pass by themselves.
func openDB(dir string) (db *badger.DB, err error) {
	for range 5 {
		db, err = badger.Open(profile(dir))
		switch {
		case err == nil:
			return db, nil
		case isLocked(err): // a child process shares its parent's lock until it has started its program
			time.Sleep(40 * time.Millisecond)
		case strings.Contains(err.Error(), "Create a new file"): // a kill can leave an empty .mem or .vlog file; each try mends one
		default:
			return nil, err
		}
	}
	return nil, err
}

func isLocked(err error) bool { return strings.Contains(err.Error(), "Another process is using") }

// marker is a plain file that also has the format, since Badger cannot be opened without writing to it.
func (s *Store) marker() string { return filepath.Join(s.dir, "FORMAT") }

func (s *Store) writeMarker() error {
	return os.WriteFile(s.marker(), fmt.Appendln(nil, s.format), 0o600)
}

func openAsIs(dir string, free func(string) (uint64, error)) (*Store, error) {
	s := &Store{dir: dir, free: free, recent: recentLog{sync: syncData}, tables: trimmer{dir: dir}}
	s.writers = group.New(s.writeGroup)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data folder: %w", err)
	}
	if err := cmp.Or(checkOwner(dir), s.checkSpace(leastFree, 0)); err != nil {
		return nil, err
	}
	var marked uint64
	if data, err := os.ReadFile(s.marker()); err == nil {
		_, _ = fmt.Sscan(string(data), &marked) // an unreadable marker is written anew
	}
	if marked > store.Format {
		return nil, newer(dir, marked)
	} else if marked > 0 {
		if err := s.checkManifest(); err != nil {
			return nil, err
		}
	}
	var err error
	s.db, err = openDB(dir)
	if err != nil {
		reason, _, _ := strings.Cut(err.Error(), "\n")
		if isLocked(err) {
			return nil, fmt.Errorf("the data folder %s is in use by another grantbot; stop it, give this one its own --data, or for policy and backup reach it with --url", dir)
		} else if strings.Contains(reason, "failed to initialize table") || strings.Contains(reason, "file does not exist for table") {
			return nil, s.damaged(reason)
		}
		return nil, fmt.Errorf("cannot open the data folder %s: %s", dir, reason)
	}
	err = s.start(marked > 0)
	if err == nil && marked != s.format {
		err = s.writeMarker()
	}
	if err != nil {
		return nil, errors.Join(err, s.db.Close())
	}
	return s, nil
}

// profile trades bulk speed for memory and disk: Badger's defaults map 2 GiB.
// Tables are mapped too, and all are read at the start, so compressing them saves memory.
// They have one size at every level, because Badger takes about 16 times a table's size to build it, and builds several at once.
// They are no smaller, because each holds a file descriptor and a mapping, and the limits on those bound the folder's size.
func profile(dir string) badger.Options {
	defaults := badger.DefaultOptions(dir)
	defaults.BaseTableSize, defaults.TableSizeMultiplier = 1<<20, 1
	return defaults.WithLogger(nil).WithSyncWrites(true).WithDetectConflicts(false).
		WithMemTableSize(8 << 20).WithNumMemtables(2).WithValueThreshold(64 << 10).WithValueLogFileSize(16 << 20).
		WithCompression(options.Snappy).WithBlockCacheSize(1 << 20).WithNumCompactors(2).
		WithNumLevelZeroTables(2).WithNumLevelZeroTablesStall(8).WithMetricsEnabled(false).
		WithChecksumVerificationMode(options.OnBlockRead).WithVerifyValueChecksum(true)
}

func newer(dir string, format uint64) error {
	return fmt.Errorf("the data folder %s has format %d, from a newer grantbot; this one reads up to %d", dir, format, store.Format)
}

func (s *Store) start(openedBefore bool) error {
	if err := s.verify(); err != nil {
		return err
	}
	format, err := s.number(formatKey)
	switch {
	case err != nil:
		return err
	case format > store.Format:
		return newer(s.dir, format)
	case format == 0 && openedBefore:
		return s.damaged("its records are gone")
	case format == 0:
		s.format = store.Format
		err = s.commit([]write{{formatKey, encodeNumber(s.format)}})
	default:
		s.format = format
		err = s.replay()
	}
	if err == nil {
		err = s.recoverRecent()
	}
	if err != nil {
		return err
	}
	revision, err := s.number(revisionKey)
	s.revision = store.Revision(revision)
	return err
}

// number reads a counter; a missing one is 0.
func (s *Store) number(key string) (n uint64, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		value, err := get(txn, key)
		if len(value) == 8 {
			n = binary.BigEndian.Uint64(value)
		}
		return err
	})
	if errors.Is(err, badger.ErrKeyNotFound) {
		return 0, nil
	}
	return n, err
}

func encodeNumber(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func get(txn *badger.Txn, key string) ([]byte, error) {
	item, err := txn.Get([]byte(key))
	if err != nil {
		return nil, err
	}
	return item.ValueCopy(nil)
}

// Close implements store.Store.
func (s *Store) Close() error {
	s.rows.Lock()
	defer s.rows.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.stopRecent()
	s.tables.stop()
	s.broken = errors.New("the store is closed")
	return errors.Join(err, s.db.Close())
}
