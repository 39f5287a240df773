package badger

import (
	"sync"
	"time"
)

const (
	// maxMapped is how much of mapped files, the program's own among them, may stay resident after bulk work. A small store never reaches it.
	maxMapped = 64 << 20
	// Badger compacts in the background, and may go on for a while after the write that set it off.
	trimFor   = 30 * time.Second
	trimEvery = 200 * time.Millisecond
	// bulkBytes is how much must be written to count as bulk work.
	bulkBytes = 4 << 20
)

// A trimmer keeps Badger's mapped tables from counting against the bot's memory. Loading the rows reads all of them,
// and compacting reads and writes many, though a row is never read from them again.
type trimmer struct {
	dir string

	mu      sync.Mutex
	written int
	until   time.Time
	next    *time.Timer // nil unless it is trimming
}

// wrote counts bytes that were given to Badger.
func (t *trimmer) wrote(bytes int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.written += bytes
	if t.written >= bulkBytes {
		t.written = 0
		t.extend()
	}
}

// loaded says that all the rows have been read.
func (t *trimmer) loaded() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.extend()
}

// extend trims in the background from now on, for trimFor. It needs t.mu.
func (t *trimmer) extend() {
	t.until = time.Now().Add(trimFor)
	if t.next == nil {
		t.next = time.AfterFunc(0, t.trim)
	}
}

func (t *trimmer) trim() {
	pageOutTables(t.dir, maxMapped)
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Now().Before(t.until) {
		t.next.Reset(trimEvery)
	} else {
		t.next = nil
	}
}

// stop lets the next trim be the last. That one needs no open store.
func (t *trimmer) stop() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.until = time.Time{}
}
