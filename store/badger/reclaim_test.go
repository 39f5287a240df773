package badger

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/store"
)

func TestPruneGivesTheSpaceBack(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := mustOpen(t, dir)
	add := func(id string, n int) {
		var entries []store.Entry
		for i := range n {
			value := make([]byte, 8<<10)
			rand.Read(value) // so that compression does not shrink it
			entries = append(entries, store.Entry{ID: fmt.Sprint(id, " ", i), Keys: []string{"ada"}, Value: value})
		}
		if err := s.Append(t.Context(), entries); err != nil {
			t.Error(err)
		}
	}
	tables := func() (size int64) {
		names, _ := filepath.Glob(filepath.Join(dir, "*.sst"))
		for _, name := range names {
			if info, err := os.Stat(name); err == nil { // else it has just been merged away
				size += info.Size()
			}
		}
		return size
	}
	for i := range 80 {
		add(fmt.Sprint("old", i), 50)
	}
	full := tables()

	const added = 40
	var wg sync.WaitGroup
	wg.Go(func() {
		for i := range added {
			add(fmt.Sprint("recent", i), 1)
		}
	})
	err := s.Prune(t.Context(), "recent")
	wg.Wait()
	if left := tables(); err != nil || full < 8<<20 || left > 1<<20 {
		t.Fatalf("%d bytes became %d: %v", full, left, err)
	}
	add("recent last", 1)
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	kept := 0
	err = mustOpen(t, dir).Entries(t.Context(), store.Range{Key: "ada"}, func(store.Entry) bool { kept++; return true })
	if err != nil || kept != added+1 {
		t.Fatal(kept, err)
	}
}
