package badger

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/grantbot/grantbot/store"
)

func TestPagingOutFindsOneStoresTablesAndLosesNothing(t *testing.T) {
	t.Parallel()
	dir, link := t.TempDir(), filepath.Join(t.TempDir(), "a link")
	if err := os.Symlink(dir, link); err != nil {
		t.Fatal(err)
	}
	s := mustOpen(t, link)
	var entries []store.Entry
	for i := range 100 {
		entries = append(entries, store.Entry{ID: fmt.Sprintf("%03d", i), Value: []byte(rand.Text())})
	}
	if err := s.Append(t.Context(), entries); err != nil {
		t.Fatal(err)
	}
	if err := s.flush(); err != nil {
		t.Fatal(err)
	}
	if own, others := mappedTables(link), mappedTables(t.TempDir()); len(own) == 0 || len(others) > 0 || residentFileBytes() == 0 {
		t.Fatalf("found the tables %x, and %x in an empty folder; %d bytes are resident", own, others, residentFileBytes())
	}

	pageOutTables(link, 0)
	var read []store.Entry
	err := s.Entries(t.Context(), store.Range{}, func(e store.Entry) bool {
		read = append(read, e)
		return true
	})
	slices.Reverse(read)
	if same := func(a, b store.Entry) bool { return string(a.Value) == string(b.Value) }; err != nil || !slices.EqualFunc(read, entries, same) {
		t.Errorf("read back %d entries: %v", len(read), err)
	}
}
