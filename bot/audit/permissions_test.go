package audit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/backup"
	"github.com/grantbot/grantbot/store/badger"
	"github.com/grantbot/grantbot/store/postgres"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type wholeStore interface {
	store.Store
	indexedStore
}

// A counted store counts the entries and keys that are read, and can stop adding keys.
type counted struct {
	wholeStore
	read    int
	batches int // that AddKeys still takes
}

func (c *counted) Entries(ctx context.Context, r store.Range, each func(store.Entry) bool) error {
	return c.wholeStore.Entries(ctx, r, func(e store.Entry) bool { c.read++; return each(e) })
}

func (c *counted) EntriesUnder(ctx context.Context, keys []string, r store.Range, each func(store.Entry) bool) error {
	return c.wholeStore.EntriesUnder(ctx, keys, r, func(e store.Entry) bool { c.read++; return each(e) })
}

func (c *counted) ListKeys(ctx context.Context, from string, visit func(string) (string, bool)) error {
	return c.wholeStore.ListKeys(ctx, from, func(key string) (string, bool) { c.read++; return visit(key) })
}

func (c *counted) AddKeys(ctx context.Context, entries []store.Entry) error {
	if c.batches == 0 {
		return errors.New("stopped")
	}
	c.batches--
	return c.wholeStore.AddKeys(ctx, entries)
}

// A history is a trail, and all the entries that it should have, oldest first.
type history struct {
	*testing.T
	open    func() (wholeStore, error)
	store   *counted
	trail   *Trail
	now     time.Time
	entries []Entry
}

func (h *history) useNewStore() {
	s, err := h.open()
	must(h, err)
	h.Cleanup(func() { must(h, s.Close()) })
	h.store = &counted{wholeStore: s, batches: -1}
	h.trail = New(h.store, func() time.Time { return h.now }, slog.New(slog.DiscardHandler), nil)
}

// add stores entries a second apart. Those of format 1 are found by their user alone.
func (h *history) add(format, count int, entry func(i int) Entry) {
	batch := make([]store.Entry, count)
	for i := range batch {
		e := entry(i)
		h.trail.Stamp(&e)
		stored, err := e.Encode()
		must(h, err)
		if format == 1 {
			stored.Keys = []string{e.UserID}
		}
		batch[i], h.entries, h.now = stored, append(h.entries, e), h.now.Add(time.Second)
	}
	must(h, h.store.Append(h.Context(), batch))
}

// want pages through a search, and compares it with a look at each entry.
func (h *history) want(f Filter, limit int) {
	h.Helper()
	var got, want []string
	for _, e := range slices.Backward(h.entries) {
		if f.matches(&e) && !e.Time.Before(f.Since) && (f.Until.IsZero() || e.Time.Before(f.Until)) {
			want = append(want, e.ID)
		}
	}
	for pages := 0; pages < 3; pages++ {
		page, next := search(h, h.trail, f, limit)
		for _, e := range page {
			got = append(got, e.ID)
		}
		if (next == "") != (len(got) == len(want)) {
			h.Fatalf("%+v goes on at %q after %d of %d", f, next, len(got), len(want))
		}
		if next == "" {
			break
		}
		f.Before = next
	}
	want = want[:min(len(want), 3*limit)]
	if !slices.Equal(got, want) {
		h.Fatalf("%+v in pages of %d\n got %v\nwant %v", f, limit, got, want)
	}
}

func TestSearchByPermission(t *testing.T) {
	t.Parallel()
	run := func(t *testing.T, open func() (wholeStore, error)) {
		for _, test := range []func(*history){equalsAFullScan, readsLittle} {
			h := &history{T: t, open: open, now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
			h.useNewStore()
			test(h)
		}
	}
	t.Run("Badger", func(t *testing.T) {
		t.Parallel()
		run(t, func() (wholeStore, error) { return badger.Open(t.TempDir()) })
	})
	t.Run("PostgreSQL", func(t *testing.T) {
		t.Parallel()
		server := pgtest.New(t)
		run(t, func() (wholeStore, error) { return postgres.Open(t.Context(), server.Database(t)) })
	})
}

// randomGrant has values that start alike, or sort around the colon. One section in so many is a wildcard, a list or malformed.
func randomGrant(random *rand.Rand, oddOneIn int) string {
	plain := []string{"a", "A", "ab", "a-b", "a!", "b", "é", "É"}
	odd := []string{"*", "*", "*", "a,b", "ab,é,a-b", "b,*", "a*", "a b", "", strings.Repeat("x", 500), "none"}
	sections := make([]string, 1+max(random.IntN(5), random.IntN(5)))
	for i := range sections {
		sections[i] = plain[random.IntN(len(plain))]
		if random.IntN(oddOneIn) == 0 {
			sections[i] = odd[random.IntN(len(odd))]
		}
	}
	return strings.Join(sections, ":")
}

func equalsAFullScan(h *history) {
	random, start := rand.New(rand.NewPCG(3, 4)), h.now
	user := func() string { return fmt.Sprint("user", random.IntN(4)) }
	entry := func(int) Entry {
		e := Entry{Type: Ran, Result: OK, UserID: user(), User: user()}
		if random.IntN(20) > 0 {
			e.Permission = randomGrant(random, 40)
		}
		if random.IntN(10) == 0 {
			e.Concerns = randomGrant(random, 40)
		}
		return e
	}
	h.add(1, 1200, entry)
	upgraded := h.now
	h.add(2, 300, entry)
	compare := func() {
		h.Helper()
		for range 30 {
			f := Filter{Upgraded: upgraded}
			for range 1 + random.IntN(3)/2 {
				f.Grants = append(f.Grants, randomGrant(random, 4))
			}
			switch moment := start.Add(time.Duration(random.IntN(1500)) * time.Second); random.IntN(8) {
			case 0:
				f.Actors = []string{user(), user()}
			case 1:
				f.Name = user()
			case 2:
				f.Since = moment
			case 3:
				f.Until = moment
			}
			h.want(f, []int{1, 20, 200}[random.IntN(3)])
		}
	}
	compare()

	h.store.batches = 1
	if h.trail.Reindex(h.Context()) == nil {
		h.Fatal("one batch indexed all")
	}
	compare()

	h.store.batches = 1
	must(h, h.trail.Reindex(h.Context()))
	must(h, h.trail.Reindex(h.Context()))
	compare()

	must(h, h.trail.Prune(h.Context(), 1000*time.Second))
	h.entries = h.entries[500:]
	compare()

	h.moveByBackup()
	compare()
}

func (h *history) moveByBackup() {
	_, err := h.store.Update(h.Context(), 0, func([]store.Row) (store.Batch, error) {
		row, err := store.Encode(&store.Install{Format: store.Format})
		return store.Batch{Rows: []store.Row{row}}, err
	})
	must(h, err)
	var file bytes.Buffer
	_, err = backup.Write(h.Context(), &file, h.store, backup.Header{}, func(backup.Counts) {})
	must(h, err)
	h.useNewStore()
	keys := func(stored store.Entry) ([]string, error) {
		e, err := Decode(stored)
		return e.keys(), err
	}
	must(h, backup.Restore(h.Context(), &file, h.store, keys, func(backup.Counts) {}))
}

// readsLittle hides five entries of format 1 under many of the same user, each with a permission of its own.
func readsLittle(h *history) {
	h.add(1, 5, func(int) Entry { return Entry{UserID: "lin", Permission: "ops:main:app:deploy:api:prod"} })
	h.add(1, 2000, func(i int) Entry {
		return Entry{UserID: "lin", Permission: fmt.Sprintf([]string{"ops:main:app:deploy:api:v%d", "ops:main:db:backup:%d:prod"}[i%2], i)}
	})
	must(h, h.trail.Reindex(h.Context()))
	check := func() {
		h.Helper()
		for grant, most := range map[string]int{"ops:main:app:deploy:api:prod": 50, "*:*:app:*:*:prod,test": 50, "ops:main:web": 50, "ops": 300} {
			for _, actors := range [][]string{nil, {"lin"}} {
				h.store.read = 0
				search(h, h.trail, Filter{Grants: []string{grant}, Actors: actors, Upgraded: h.now}, 20)
				if h.store.read > most {
					h.Errorf("a search for %s by %q read %d entries and keys", grant, actors, h.store.read)
				}
				h.want(Filter{Grants: []string{grant}, Actors: actors}, 20)
			}
		}
	}
	check()
	h.moveByBackup()
	check()
}
