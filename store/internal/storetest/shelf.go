package storetest

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/grantbot/grantbot/store"
)

func (f *fixture) shelf() store.Shelf {
	shelf, ok := f.Store.(store.Shelf)
	if !ok {
		f.Fatal("the store has no shelf")
	}
	return shelf
}

func (f *fixture) wantKeys(from, before string, want ...string) {
	f.Helper()
	var got []string
	f.must(f.shelf().Items(f.Context(), from, before, func(item store.Item) bool {
		got = append(got, item.Key)
		return true
	}))
	if !slices.Equal(got, want) {
		f.Fatalf("from %q before %q: got %q, want %q", from, before, got, want)
	}
}

func testShelf(f *fixture) {
	one := []byte{0}
	f.must(f.shelf().Shelve(f.Context(), []store.Item{{Key: "a 2", Value: one}, {Key: "a 1", Value: one}, {Key: "a", Value: one}, {Key: "b", Value: one}}))
	f.write(store.Batch{Items: []store.Item{{Key: "a 3", Value: one}, {Key: "a 2"}, {Key: "a", Value: []byte("old")}, {Key: "a", Value: []byte("new")}}})
	f.wantKeys("a ", "a~", "a 1", "a 3")
	f.wantKeys("a", "b", "a", "a 1", "a 3")

	var large []string // more than any one page or transaction
	for i := range 40 {
		large = append(large, fmt.Sprintf("large %02d", i))
		f.must(f.shelf().Shelve(f.Context(), []store.Item{{Key: large[i], Value: bytes.Repeat([]byte{byte(i)}, store.MaxItem)}}))
	}
	f.reopen()
	f.wantKeys("large ", "large~", large...)
	for key, want := range map[string][]byte{"a": []byte("new"), "a 2": nil, "large": nil, "large 07": bytes.Repeat([]byte{7}, store.MaxItem)} {
		got, err := store.ItemAt(f.Context(), f.shelf(), key)
		f.must(err)
		if !bytes.Equal(got, want) {
			f.Errorf("%q has %d bytes, want %d others", key, len(got), len(want))
		}
	}
	f.must(store.ClearShelf(f.Context(), f.shelf(), "a ", "m"))
	f.wantKeys("", "\x7f", "a")
}
