package storetest

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/store"
)

const listed = store.ListedPrefix

func (f *fixture) index() store.Index { return f.Store.(store.Index) }

// wantListed lists from a key, and goes from each key in skips to its value. Keys are given without their prefix.
func (f *fixture) wantListed(from string, skips map[string]string, want ...string) {
	f.Helper()
	var got []string
	f.must(f.index().ListKeys(f.Context(), from, func(key string) (string, bool) {
		key = strings.TrimPrefix(key, listed)
		got = append(got, key)
		return listed + skips[key], key != "stop"
	}))
	if !slices.Equal(got, want) {
		f.Fatalf("from %q the keys are %.200q, want %.200q", from, got, want)
	}
}

func (f *fixture) wantUnder(keys []string, r store.Range, want ...string) {
	f.Helper()
	var got []string
	f.must(f.index().EntriesUnder(f.Context(), keys, r, func(e store.Entry) bool {
		got = append(got, e.ID+"="+string(e.Value))
		return string(e.Value) != "stop"
	}))
	if !slices.Equal(got, want) {
		f.Fatalf("%q in %+v gives %.200q, want %.200q", keys, r, got, want)
	}
}

func testListedKeys(f *fixture) {
	f.wantListed("", nil)
	longest := "l"
	for len(longest) < store.MaxListedKey {
		longest += rand.Text()
	}
	longest = longest[:store.MaxListedKey-len(listed)]
	all := []string{"", "a", "a b", "ab", longest}
	for i := range 200 {
		all = append(all, fmt.Sprintf("n%03d", i))
	}
	all = append(all, "stop", "ü")
	var entries []store.Entry
	for i, key := range slices.Concat(all, all) {
		entries = append(entries, entry(fmt.Sprintf("%04d", i), "x", listed+key, "ada", "zoe"))
	}
	f.must(f.Append(f.Context(), entries))
	for range 2 {
		f.wantListed("", nil, all[:len(all)-1]...)
		f.wantListed(listed+"a", map[string]string{"a": "ab", "ab": "n100", "n100": "n1985", "n199": "t"}, "a", "ab", "n100", "n199", "ü")
		f.wantListed("z", nil)
		f.reopen()
	}
	f.wantEntries(store.Range{Key: listed + "a"}, fmt.Sprintf("%04d=x", len(all)+1), "0001=x")
}

func testEntriesUnder(f *fixture) {
	var entries []store.Entry
	var some []string
	for i := 999; i >= 0; i-- {
		id := fmt.Sprintf("%03d", i)
		entries = append(entries, entry(id, "x", fmt.Sprint("three", i%3), fmt.Sprint(listed, "five", i%5)))
		if i%3 == 0 || i%5 == 0 {
			some = append(some, id+"=x")
		}
	}
	f.must(f.Append(f.Context(), append(entries, entry("500a", "stop", "other"))))
	keys := []string{"three0", "three", listed + "five0", "three0"}
	f.wantUnder(keys, store.Range{}, some...)
	f.wantUnder(keys, store.Range{From: "009", Before: "015"}, "012=x", "010=x", "009=x")
	f.wantUnder(append(keys, "other"), store.Range{Before: "502"}, "501=x", "500a=stop")
	f.wantUnder(nil, store.Range{})
	f.must(f.Prune(f.Context(), "995"))
	f.wantUnder(keys, store.Range{}, "999=x", "996=x", "995=x")
}

// An entry may be pruned while its keys are added, and those keys must then hide no other.
func testAddedKeys(f *fixture) {
	f.must(f.Append(f.Context(), []store.Entry{entry("1", "a", "ada"), entry("2", "b")}))
	added := []store.Entry{entry("1", "ignored", "ada", listed+"new")}
	for i := range 100 {
		added = append(added, entry(fmt.Sprint("3", i), "gone", listed+"new"))
	}
	f.must(f.index().AddKeys(f.Context(), added))
	f.reopen()
	f.wantListed("", nil, "new")
	f.wantUnder([]string{listed + "new"}, store.Range{}, "1=a")
	f.wantEntries(store.Range{Key: "ada"}, "1=a")
	f.wantEntries(store.Range{}, "2=b", "1=a")
}
