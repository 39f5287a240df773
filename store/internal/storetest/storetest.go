// Package storetest is the one suite that every store must pass.
package storetest

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/store"
)

// Run tests a back end. Each call of place sets aside a new, empty store, and returns
// the function that opens it. The suite closes what it opens.
func Run(t *testing.T, place func(*testing.T) func() (store.Store, error)) {
	for name, test := range map[string]func(*fixture){
		"rows": testRows, "failed update": testFailedUpdate, "stale update": testStaleUpdate,
		"concurrent updates": testConcurrentUpdates, "large batch": testLargeBatch,
		"entries": testEntries, "prune": testPrune, "unknown revision": testUnknownRevision,
		"long keys": testLongKeys, "many entries": testManyEntries, "shelf": testShelf,
		"listed keys": testListedKeys, "entries under keys": testEntriesUnder, "added keys": testAddedKeys,
	} {
		t.Run(name, func(t *testing.T) {
			f := &fixture{T: t, open: place(t)}
			f.reopen()
			defer func() { f.must(f.Close()) }()
			test(f)
		})
	}
}

type fixture struct {
	*testing.T
	store.Store
	open     func() (store.Store, error)
	revision store.Revision
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) reopen() {
	if f.Store != nil {
		f.must(f.Close())
	}
	var err error
	f.Store, err = f.open()
	f.must(err)
}

func (f *fixture) write(batch store.Batch) {
	f.Helper()
	revision, err := f.Update(f.Context(), f.revision, func([]store.Row) (store.Batch, error) { return batch, nil })
	f.must(err)
	if revision < f.revision || (revision > f.revision) != (len(batch.Rows) > 0) {
		f.Fatalf("%d rows led from revision %d to %d", len(batch.Rows), f.revision, revision)
	}
	f.revision = revision
}

func (f *fixture) rows() (map[string]string, store.Revision, error) {
	rows := map[string]string{}
	revision, err := f.Read(f.Context(), 0, func(r store.Row) error {
		rows[r.Kind+" "+r.ID] = string(r.Value)
		return nil
	})
	return rows, revision, err
}

func (f *fixture) wantRows(want map[string]string) {
	f.Helper()
	got, revision, err := f.rows()
	f.must(err)
	if !maps.Equal(got, want) || revision != f.revision {
		f.Fatalf("at %d: %.300v\nwant at %d: %.300v", revision, fmt.Sprint(got), f.revision, fmt.Sprint(want))
	}
}

func (f *fixture) wantEntries(r store.Range, want ...string) {
	f.Helper()
	var got []string
	f.must(f.Entries(f.Context(), r, func(e store.Entry) bool {
		got = append(got, e.ID+"="+string(e.Value))
		return true
	}))
	if !slices.Equal(got, want) {
		f.Fatalf("%+v gives %.200q, want %.200q", r, got, want)
	}
}

func row(id, value string) store.Row { return store.Row{Kind: "k", ID: id, Value: []byte(value)} }

func entry(id, value string, keys ...string) store.Entry {
	return store.Entry{ID: id, Keys: keys, Value: []byte(value)}
}

func testRows(f *fixture) {
	f.wantRows(nil)
	f.write(store.Batch{Rows: []store.Row{row("a", "1"), row("b", "1"), row("ü /'", "\x00\xff"), row("a", "2")}})
	f.write(store.Batch{Rows: []store.Row{{Kind: "k", ID: "b"}, {Kind: "k", ID: "never"}, {Kind: "other", ID: "a", Value: []byte("3")}}})
	f.write(store.Batch{})
	f.reopen()
	f.wantRows(map[string]string{"k a": "2", "k ü /'": "\x00\xff", "other a": "3"})
	revision, err := f.Read(f.Context(), f.revision, func(r store.Row) error { return fmt.Errorf("unchanged row %v", r) })
	if err != nil || revision != f.revision {
		f.Fatal(revision, err)
	}
}

func testFailedUpdate(f *fixture) {
	refusal := errors.New("no")
	_, err := f.Update(f.Context(), 0, func([]store.Row) (store.Batch, error) {
		return store.Batch{Rows: []store.Row{row("a", "1")}, Entries: []store.Entry{entry("1", "x")}}, refusal
	})
	if !errors.Is(err, refusal) {
		f.Fatal(err)
	}
	f.wantRows(nil)
	f.wantEntries(store.Range{})
}

func testStaleUpdate(f *fixture) {
	f.write(store.Batch{Rows: []store.Row{row("a", "1"), row("b", "1")}})
	stale := f.revision
	f.write(store.Batch{Rows: []store.Row{{Kind: "k", ID: "a"}}})
	_, err := f.Update(f.Context(), stale, func(missed []store.Row) (store.Batch, error) {
		if len(missed) != 1 || missed[0].ID != "a" || missed[0].Value != nil {
			f.Errorf("missed %v, want the deletion of a", missed)
		}
		return store.Batch{}, nil
	})
	if !errors.Is(err, store.ErrBehind) {
		f.must(err)
	}
}

func testConcurrentUpdates(f *fixture) {
	increment := func() error {
		for {
			rows, revision, err := f.rows()
			if err != nil {
				return err
			}
			_, err = f.Update(f.Context(), revision, func(missed []store.Row) (store.Batch, error) {
				for _, r := range missed {
					rows["k "+r.ID] = string(r.Value)
				}
				n, _ := strconv.Atoi(rows["k n"])
				return store.Batch{Rows: []store.Row{row("n", strconv.Itoa(n+1))}}, nil
			})
			if !errors.Is(err, store.ErrBehind) {
				return err
			}
		}
	}
	var wg sync.WaitGroup
	for range 40 {
		wg.Go(func() {
			if err := increment(); err != nil {
				f.Error(err)
			}
		})
	}
	wg.Wait()
	if rows, _, err := f.rows(); err != nil || rows["k n"] != "40" {
		f.Fatal(rows, err)
	}
}

func testUnknownRevision(f *fixture) {
	f.write(store.Batch{Rows: []store.Row{row("a", "1")}})
	_, readErr := f.Read(f.Context(), f.revision+1, func(store.Row) error { return nil })
	_, updateErr := f.Update(f.Context(), f.revision+1, func([]store.Row) (store.Batch, error) { return store.Batch{}, nil })
	if !errors.Is(readErr, store.ErrBehind) || !errors.Is(updateErr, store.ErrBehind) {
		f.Fatal(readErr, updateErr)
	}
}

// A key comes from outside, so no length or content may make a write fail: others share its batch.
func testLongKeys(f *fixture) {
	var long string
	for range 400 {
		long += rand.Text()
	}
	f.write(store.Batch{Rows: []store.Row{row(long, "1"), row(long+"x", "2")}, Entries: []store.Entry{entry("1", "a", long, long, "\xff")}})
	f.wantRows(map[string]string{"k " + long: "1", "k " + long + "x": "2"})
	f.wantEntries(store.Range{Key: long}, "1=a")
	f.wantEntries(store.Range{From: "\x00\xfe", Before: "2\xfe"}, "1=a")
}

func testManyEntries(f *fixture) {
	var entries []store.Entry
	var all, odd []string
	for i := 2999; i >= 0; i-- {
		id := fmt.Sprintf("%04d", i)
		entries, all = append(entries, entry(id, "x", strconv.Itoa(i%2))), append(all, id+"=x")
		if i%2 == 1 {
			odd = append(odd, id+"=x")
		}
	}
	f.must(f.Append(f.Context(), entries))
	f.wantEntries(store.Range{}, all...)
	f.wantEntries(store.Range{Key: "1"}, odd...)
	f.must(f.Prune(f.Context(), "2998"))
	f.wantEntries(store.Range{}, all[:2]...)
}

func testLargeBatch(f *fixture) {
	huge := bytes.Repeat([]byte("0123456789"), 2<<20)
	batch, want := store.Batch{Entries: []store.Entry{{ID: "1", Value: huge}}}, map[string]string{}
	for i := range 15000 {
		batch.Rows = append(batch.Rows, row(strconv.Itoa(i), "value"))
		want["k "+strconv.Itoa(i)] = "value"
	}
	batch.Rows = append(batch.Rows, store.Row{Kind: "k", ID: "0"})
	delete(want, "k 0")
	want["k largest"] = string(huge[:2<<20])
	batch.Rows = append(batch.Rows, row("largest", want["k largest"]))
	f.write(batch)
	f.reopen()
	f.wantRows(want)
	f.wantEntries(store.Range{}, "1="+string(huge))
}

func testEntries(f *fixture) {
	f.write(store.Batch{Entries: []store.Entry{entry("2", "b", "ada", "lin")}})
	f.must(f.Append(f.Context(), []store.Entry{entry("1", "a", "ada"), entry("3", "old", "adam"), entry("4", "d")}))
	f.must(f.Append(f.Context(), []store.Entry{entry("3", "older", "adam"), entry("3", "c", "adam")}))
	f.reopen()
	f.wantRows(nil)
	f.wantEntries(store.Range{}, "4=d", "3=c", "2=b", "1=a")
	f.wantEntries(store.Range{Key: "ada"}, "2=b", "1=a")
	f.wantEntries(store.Range{From: "2", Before: "4"}, "3=c", "2=b")
	f.wantEntries(store.Range{Key: "ada", Before: "2"}, "1=a")
	calls := 0
	f.must(f.Entries(f.Context(), store.Range{}, func(store.Entry) bool { calls++; return false }))
	if calls != 1 {
		f.Fatalf("went on for %d entries after being told to stop", calls)
	}
}

func testPrune(f *fixture) {
	f.write(store.Batch{Rows: []store.Row{row("a", "1")}, Entries: []store.Entry{entry("1", "a", "ada"), entry("2", "b", "ada")}})
	f.must(f.Prune(f.Context(), "2"))
	f.wantEntries(store.Range{}, "2=b")
	f.wantEntries(store.Range{Key: "ada"}, "2=b")
	f.wantRows(map[string]string{"k a": "1"})
}
