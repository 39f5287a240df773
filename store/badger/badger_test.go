package badger

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/internal/storetest"
)

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) func() (store.Store, error) {
		dir := t.TempDir()
		return func() (store.Store, error) { return Open(dir) }
	})
}

func mustOpen(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func TestInterruptedJournalIsAllOrNothing(t *testing.T) {
	for sealed, want := range map[bool]int{true: 2, false: 0} {
		dir := t.TempDir()
		s := mustOpen(t, dir)
		err := s.journal([][]write{{{rowPrefix + "k\x00a", []byte("1")}}, {{rowPrefix + "k\x00b", []byte("2")}}})
		if !sealed {
			err = errors.Join(err, s.commit([]write{{Key: sealKey}}))
		}
		if err := errors.Join(err, s.Close()); err != nil {
			t.Fatal(err)
		}
		s, rows := mustOpen(t, dir), 0
		err = errors.Join(
			s.scan(rowPrefix, func(string, []byte) error { rows++; return nil }),
			s.scan(journalKey, func(string, []byte) error { return errors.New("the journal is left") }))
		if err != nil || rows != want {
			t.Errorf("sealed %v: %d rows, %v", sealed, rows, err)
		}
	}
}

func TestOpensAfterAKillDuringStart(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"00001.mem", "000001.vlog"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if format, err := mustOpen(t, dir).number(formatKey); format != store.Format {
		t.Fatal(format, err)
	}
}

func TestLockedFolder(t *testing.T) {
	dir := t.TempDir()
	mustOpen(t, dir)
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "in use by another grantbot") {
		t.Fatal(err)
	}
}

func TestNewerFormatIsRefusedUntouched(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "FORMAT"), []byte("99\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Open(dir)
	if files, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), "newer grantbot") || len(files) != 1 {
		t.Fatal(err, files)
	}
}

func TestNearlyFullDisk(t *testing.T) {
	free := uint64(1 << 20)
	dir, measure := t.TempDir(), func(string) (uint64, error) { return free, nil }
	if _, err := open(dir, measure); !errors.Is(err, store.ErrNoSpace) {
		t.Fatal(err)
	}
	free = 1 << 30
	s, err := open(dir, measure)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	entries := []store.Entry{{ID: "1", Value: []byte("x")}}
	free = 1 << 20
	if err := s.Append(t.Context(), entries); !errors.Is(err, store.ErrNoSpace) {
		t.Fatal(err)
	}
	free = 1 << 30
	if err := s.Append(t.Context(), entries); err != nil {
		t.Fatal("it did not recover once there was room:", err)
	}
}
