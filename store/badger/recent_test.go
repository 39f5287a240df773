package badger

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/grantbot/grantbot/store"
)

// abandon ends a store as a crash would: Badger is not given what the log holds.
func abandon(t *testing.T, s *Store) {
	t.Helper()
	s.broken = errors.New("abandoned")
	must(t, s.Close())
}

func update(t *testing.T, s *Store, batch store.Batch) error {
	_, err := s.Update(t.Context(), s.revision, func([]store.Row) (store.Batch, error) { return batch, nil })
	return err
}

func oneRow(id, value string) store.Batch {
	return store.Batch{Rows: []store.Row{{Kind: "k", ID: id, Value: []byte(value)}}}
}

func rowsOf(t *testing.T, s *Store) map[string]string {
	t.Helper()
	rows := map[string]string{}
	_, err := s.Read(t.Context(), 0, func(r store.Row) error {
		rows[r.ID] = string(r.Value)
		return nil
	})
	must(t, err)
	return rows
}

func entriesOf(t *testing.T, s *Store, key string) map[string]string {
	t.Helper()
	entries := map[string]string{}
	must(t, s.Entries(t.Context(), store.Range{Key: key}, func(e store.Entry) bool {
		entries[e.ID] = string(e.Value)
		return true
	}))
	return entries
}

func TestOneSyncForAWriteAndForAllThatWaitBehindIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := mustOpen(t, t.TempDir())
		syncs, diskFree, version := 0, make(chan struct{}), s.db.MaxVersion()
		s.recent.sync = func(file *os.File) error {
			syncs++
			<-diskFree
			return syncData(file)
		}
		var writers sync.WaitGroup
		errs := make([]error, 17)
		for i := range 16 {
			writers.Go(func() { errs[i] = s.Append(t.Context(), []store.Entry{{ID: fmt.Sprint(i), Value: []byte("x")}}) })
			synctest.Wait()
		}
		writers.Go(func() { errs[16] = update(t, s, oneRow("a", "1")) })
		synctest.Wait()
		close(diskFree)
		writers.Wait()
		must(t, errors.Join(errs...))
		if syncs != 2 || s.db.MaxVersion() != version || len(entriesOf(t, s, "")) != 16 || len(rowsOf(t, s)) != 1 {
			t.Fatalf("%d syncs, and %d transactions of Badger's", syncs, s.db.MaxVersion()-version)
		}
	})
}

// At each power cut, the log is set back to what it held at its last sync.
func TestWhatWasAcknowledgedSurvivesPowerCuts(t *testing.T) {
	t.Parallel()
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	file := filepath.Join(dir, recentFile)
	rows, entries := map[string]string{}, map[string]string{}
	check := func(s *Store) {
		t.Helper()
		if !maps.Equal(rowsOf(t, s), rows) || !maps.Equal(entriesOf(t, s, ""), entries) || !maps.Equal(entriesOf(t, s, "ada"), entries) {
			t.Fatal("the store differs from what was acknowledged")
		}
	}
	for range 6 {
		s := mustOpen(t, dir)
		check(s)
		var onDisk []byte
		s.recent.sync = func(*os.File) (err error) {
			onDisk, err = os.ReadFile(file)
			return err
		}
		must(t, s.recent.sync(nil))
		for step := range 60 {
			id := fmt.Sprint(random.IntN(8))
			sizes := []int{0, 10, 100, 1000, 5000, 20_000, 70_000, 300_000}
			value := fmt.Sprint(step, strings.Repeat("x", sizes[random.IntN(1+random.IntN(len(sizes)))]))
			switch random.IntN(7) {
			case 0, 1:
				must(t, update(t, s, oneRow(id, value)))
				rows[id] = value
			case 2:
				must(t, update(t, s, store.Batch{Rows: []store.Row{{Kind: "k", ID: id}}}))
				delete(rows, id)
			case 3:
				must(t, s.Prune(t.Context(), id))
				maps.DeleteFunc(entries, func(other, _ string) bool { return other < id })
			default:
				must(t, s.Append(t.Context(), []store.Entry{{ID: id, Keys: []string{"ada"}, Value: []byte(value)}}))
				entries[id] = value
			}
			check(s)
		}
		abandon(t, s)
		must(t, os.WriteFile(file, onDisk, 0o600))
	}
	check(mustOpen(t, dir))
}

func TestOnlyTheLastRecordMayBeTorn(t *testing.T) {
	t.Parallel()
	for spoiled, want := range map[string]string{"first": "does not match its checksum", "last": "", "file": "is missing"} {
		dir := t.TempDir()
		s, file := mustOpen(t, dir), filepath.Join(dir, recentFile)
		must(t, update(t, s, oneRow("a", "first")))
		must(t, update(t, s, oneRow("b", "last")))
		abandon(t, s)
		data, err := os.ReadFile(file)
		must(t, err)
		must(t, os.WriteFile(file, bytes.Replace(data, []byte(spoiled), make([]byte, len(spoiled)), 1), 0o600))
		if spoiled == "file" {
			must(t, os.Remove(file))
		}
		if want != "" {
			_, err := Open(dir)
			wantError(t, err, want)
		} else if rows := rowsOf(t, mustOpen(t, dir)); !slices.Equal(slices.Collect(maps.Keys(rows)), []string{"a"}) {
			t.Fatal(rows)
		}
	}
}

func TestAnOldRecordUnderANewStampIsNotRead(t *testing.T) {
	t.Parallel()
	record, stamp := encodeRecord(newStamp(), []write{{"key", []byte("old")}}), newStamp()
	copy(record, stamp)
	if _, _, ok := cutRecord(record, stamp); ok {
		t.Fatal("it was read")
	}
}

func TestAFailedSyncEndsAllWriting(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, t.TempDir())
	s.recent.sync = func(*os.File) error { return errors.New("input/output error") }
	wantError(t, update(t, s, oneRow("a", "1")), "must be restarted")
	s.recent.sync = syncData
	wantError(t, update(t, s, oneRow("a", "1")), "must be restarted")
}

func TestAKeyThatBadgerWouldRefuseIsNotLogged(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s, longest := mustOpen(t, dir), strings.Repeat("x", maxKey-len(rowPrefix+"k\x00"))
	wantError(t, update(t, s, oneRow(longest+"x", "1")), "over the limit")
	must(t, update(t, s, oneRow(longest, "1")))
	abandon(t, s)
	if rows := rowsOf(t, mustOpen(t, dir)); len(rows) != 1 {
		t.Fatal(len(rows))
	}
}

func TestTheReserveIsForTakingAway(t *testing.T) {
	t.Parallel()
	dir, free := t.TempDir(), uint64(reserve-1)
	measure := func(string) (uint64, error) { return free, nil }
	s, err := open(dir, measure)
	must(t, err)
	if err := update(t, s, oneRow("a", "1")); !errors.Is(err, store.ErrNoSpace) || !errors.Is(s.Ready(), store.ErrNoSpace) {
		t.Fatal(err)
	}
	stored := 0
	revoke := func() error {
		batch := oneRow(fmt.Sprint(stored), strings.Repeat("x", 10<<10))
		batch.UsesReserve = true
		err := update(t, s, batch)
		if err == nil {
			stored++
		}
		return err
	}
	for range 120 { // several times what the log holds
		must(t, revoke())
	}
	free = 0
	for err == nil {
		err = revoke()
	}
	if !errors.Is(err, store.ErrNoSpace) || stored < 120+24 || len(rowsOf(t, s)) != stored {
		t.Fatal(stored, err)
	}
	must(t, s.Close())
	if rows := rowsOf(t, mustOpen(t, dir)); len(rows) != stored {
		t.Fatalf("%d of %d rows are left", len(rows), stored)
	}
}
