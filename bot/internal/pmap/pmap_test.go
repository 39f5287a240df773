package pmap

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

func TestEveryVersionMatchesAPlainMap(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var versions []Map[int]
	var wanted []map[string]int
	m, want := Map[int]{}, map[string]int{}
	for range 40 {
		edit := &Edit{}
		for range 200 {
			if key := strconv.Itoa(r.IntN(1500)); r.IntN(3) == 0 {
				m.Delete(edit, key)
				delete(want, key)
			} else {
				want[key] = 1 + r.IntN(1000)
				m.Set(edit, key, want[key])
			}
		}
		versions, wanted = append(versions, m), append(wanted, maps.Clone(want))
	}
	for i, m := range versions {
		for n := range 1500 {
			if key := strconv.Itoa(n); m.Get(key) != wanted[i][key] {
				t.Fatalf("version %d: wrong value for %s", i, key)
			}
		}
		if m.Len() != len(wanted[i]) || !slices.Equal(slices.Sorted(m.Values()), slices.Sorted(maps.Values(wanted[i]))) {
			t.Fatalf("version %d: wrong values", i)
		}
	}
}

func TestAMapGrowsAndEmpties(t *testing.T) {
	const size = 30_000 // three levels
	var m Map[int]
	edit := &Edit{}
	for i := range size {
		m.Set(edit, strconv.Itoa(i), i+1)
	}
	full, edit := m, &Edit{}
	for i := range size {
		key := strconv.Itoa(i)
		if m.Get(key) != i+1 {
			t.Fatalf("%d is lost", i)
		}
		m.Delete(edit, key)
		if m.Get(key) != 0 || full.Get(key) != i+1 {
			t.Fatalf("%d was not deleted from the copy alone", i)
		}
	}
	if m.root != nil || m.Len() != 0 || len(slices.Collect(full.Values())) != size {
		t.Error("nodes are left over, or the original has changed")
	}
}
