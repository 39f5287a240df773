package badger

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/store"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Fatalf("got %v, want %q", err, words)
	}
}

// closedStore returns a folder with one table of many blocks, and one audit entry in the value log.
func closedStore(t *testing.T, rows int) (dir string) {
	t.Helper()
	dir = t.TempDir()
	batch := store.Batch{Entries: []store.Entry{{ID: "1", Value: bytes.Repeat([]byte("x"), partBytes+100<<10)}}}
	for i := range rows {
		batch.Rows = append(batch.Rows, store.Row{Kind: "k", ID: fmt.Sprint(i), Value: fmt.Appendf(nil, "%0100d", i*i*i)})
	}
	// With no random stamp the table is the same each time. Some flips of compressed bytes change no data.
	s, err := OpenAsIs(dir)
	must(t, err)
	_, err = s.Update(t.Context(), 0, func([]store.Row) (store.Batch, error) { return batch, nil })
	must(t, err)
	must(t, s.Close())
	return dir
}

// flip changes one bit in place, at a percentage of a file's length.
func flip(t *testing.T, name string, percent int) {
	t.Helper()
	data, err := os.ReadFile(name)
	must(t, err)
	file, err := os.OpenFile(name, os.O_WRONLY, 0)
	must(t, err)
	at := len(data) * percent / 100
	_, err = file.WriteAt([]byte{data[at] ^ 1}, int64(at))
	must(t, err)
	must(t, file.Close())
}

func TestADamagedTableIsRefused(t *testing.T) {
	for percent := 0; percent < 90; percent += 9 {
		dir := closedStore(t, 300)
		flip(t, filepath.Join(dir, "000001.sst"), percent)
		_, err := Open(dir)
		wantError(t, err, "is damaged")
	}
}

func TestDamageUnderARunningBotFailsTheNextFullRead(t *testing.T) {
	dir := closedStore(t, 30_000) // several times what Badger caches
	s := mustOpen(t, dir)
	read := func() error {
		_, err := s.Read(t.Context(), 0, func(store.Row) error { return nil })
		return err
	}
	must(t, read())
	for percent := range 80 {
		flip(t, filepath.Join(dir, "000001.sst"), percent)
	}
	wantError(t, read(), "is damaged")
}

func TestADamagedLargeValueIsNotReturned(t *testing.T) {
	for _, percent := range []int{10, 90} { // the entry's further part, and its head
		dir := closedStore(t, 300)
		flip(t, filepath.Join(dir, "000001.vlog"), percent)
		err := mustOpen(t, dir).Entries(t.Context(), store.Range{}, func(store.Entry) bool { return true })
		wantError(t, err, "is damaged")
	}
}

func TestAStoreThatLostItsManifestIsNotTakenForNew(t *testing.T) {
	dir := closedStore(t, 300)
	manifest := filepath.Join(dir, "MANIFEST")
	data, err := os.ReadFile(manifest)
	must(t, err)
	must(t, os.Remove(manifest))
	_, err = Open(dir)
	wantError(t, err, "MANIFEST is missing")
	_, err = os.Stat(filepath.Join(dir, "000001.sst"))
	must(t, err)

	must(t, os.WriteFile(manifest, data[:len(data)-1], 0o600))
	_, err = Open(dir)
	wantError(t, err, "is damaged")
}

func TestRootLeavesAnotherUsersStoreAlone(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("this test needs root")
	}
	dir := t.TempDir()
	must(t, os.Chown(dir, 12345, 12345))
	_, err := Open(dir)
	wantError(t, err, "runuser -u ")
	if files, _ := os.ReadDir(dir); len(files) > 0 {
		t.Fatal(files)
	}
}
