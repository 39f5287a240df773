package badger

import "sync/atomic"

const (
	// maxMapped is how much of mapped files, the program's own among them, may stay resident after bulk work. A small store never reaches it.
	maxMapped = 96 << 20
	// trimEvery is how many bytes are written between two looks at that.
	trimEvery = 512 << 10
)

// A trimmer keeps Badger's mapped tables from counting against the bot's memory. Loading the rows reads all of them,
// and compacting reads and writes many, though a row is never read from them again.
type trimmer struct {
	dir     string
	written atomic.Int64
	busy    atomic.Bool
}

// wrote counts bytes that were given to Badger.
func (t *trimmer) wrote(bytes int) {
	if t.written.Add(int64(bytes)) >= trimEvery {
		t.trim()
	}
}

// trim works in the background, and needs no open store.
func (t *trimmer) trim() {
	t.written.Store(0)
	if !t.busy.CompareAndSwap(false, true) {
		return
	}
	go func() {
		defer t.busy.Store(false)
		pageOutTables(t.dir, maxMapped)
	}()
}
