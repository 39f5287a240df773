package audit

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/grantbot/grantbot/store"
)

const (
	flushAfter = 100 * time.Millisecond
	maxPending = 4096
)

// A Trail writes and searches the entries.
type Trail struct {
	store  store.Store
	now    func() time.Time
	log    *slog.Logger
	mirror io.Writer

	rations rations

	flushing sync.Mutex
	mu       sync.Mutex
	process  uint64
	last     uint64 // milliseconds and a counter
	pending  []store.Entry
	timer    *time.Timer
	closed   bool
}

// New returns a Trail. If mirror is not nil, each entry is also written there as a line of JSON.
func New(s store.Store, now func() time.Time, log *slog.Logger, mirror io.Writer) *Trail {
	return &Trail{
		store: s, now: now, log: log, mirror: mirror, process: rand.Uint64N(1 << 20),
		rations: newRations(),
	}
}

// base32 writes n in digits that sort as it does, and that people do not mix up.
func base32(n uint64, digits int) string {
	out := make([]byte, digits)
	for i := range out {
		out[digits-1-i] = "0123456789abcdefghjkmnpqrstvwxyz"[n>>(5*i)&31]
	}
	return string(out)
}

func tick(t time.Time) uint64 { return uint64(max(0, t.UnixMilli())) << 10 }

// firstID is below every ID given at or after t.
func firstID(t time.Time) string { return base32(tick(t), 11) }

// Stamp gives an entry its time and its ID, unless it has them.
func (t *Trail) Stamp(e *Entry) {
	if e.ID != "" {
		return
	}
	e.Time = t.now().UTC()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last = max(t.last+1, tick(e.Time))
	e.ID = base32(t.last, 11) + base32(t.process, 4)
}

// Mirror copies an entry that has been stored to the log, if that is wanted.
func (t *Trail) Mirror(e store.Entry) {
	if t.mirror == nil {
		return
	}
	line, err := json.Marshal(struct {
		Audit json.RawMessage `json:"audit"`
	}{e.Value})
	if err == nil {
		_, _ = t.mirror.Write(append(line, '\n')) // the store has the entry
	}
}

// Write stores an entry durably. Writing the same entry again replaces it.
func (t *Trail) Write(ctx context.Context, e *Entry) error {
	t.Stamp(e)
	encoded, err := e.Encode()
	if err == nil {
		err = t.store.Append(ctx, []store.Entry{encoded})
	}
	if err == nil {
		t.Mirror(encoded)
	}
	return err
}

func (t *Trail) enqueue(e Entry) {
	t.Stamp(&e)
	encoded, err := e.Encode()
	if err != nil {
		t.log.Error("cannot encode an audit entry", "err", err)
		return
	}
	t.Mirror(encoded)
	t.mu.Lock()
	t.pending = append(t.pending, encoded)
	full := len(t.pending) == maxPending
	t.arm(flushAfter)
	t.mu.Unlock()
	if full { // the store is behind, so the caller waits for it
		t.flushOrLog()
	}
}

// arm needs t.mu.
func (t *Trail) arm(after time.Duration) {
	if t.timer == nil && !t.closed {
		t.timer = time.AfterFunc(after, t.flushOrLog)
	}
}

func (t *Trail) flushOrLog() {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	if err := t.Flush(ctx); err != nil {
		t.log.Error("cannot write the audit trail", "err", err)
	}
}

// maxAppend is how many short entries fit one transaction of the data folder. It writes a larger batch twice, to keep it whole.
const maxAppend = 400

// Flush stores what Record has been given. If it cannot, it keeps the newest entries for another try.
func (t *Trail) Flush(ctx context.Context) error {
	t.flushing.Lock()
	defer t.flushing.Unlock()
	t.mu.Lock()
	batch := t.pending
	if t.timer != nil {
		t.timer.Stop()
	}
	t.pending, t.timer = nil, nil
	t.mu.Unlock()
	var err error
	for len(batch) > 0 && err == nil {
		part := batch[:min(len(batch), maxAppend)]
		err = t.store.Append(ctx, part)
		if err == nil {
			batch = batch[len(part):]
		}
	}
	if err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.pending = append(batch, t.pending...)
		if lost := len(t.pending) - maxPending/2; lost > 0 {
			t.pending, err = t.pending[lost:], fmt.Errorf("%d entries are lost: %w", lost, err)
		}
		t.arm(2 * time.Second)
	}
	return err
}

// Close flushes for the last time.
func (t *Trail) Close(ctx context.Context) error {
	t.noteCounts()
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	return t.Flush(ctx)
}

// Prune deletes the entries older than retention.
func (t *Trail) Prune(ctx context.Context, retention time.Duration) error {
	t.noteCounts()
	return t.store.Prune(ctx, firstID(t.now().Add(-retention)))
}
