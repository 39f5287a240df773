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

func TestKeysWithOneHash(t *testing.T) {
	var n *node[int]
	for i, key := range []string{"a", "b", "c", "a"} {
		n, _ = n.set(&Edit{}, key, i, 7, hashBits)
	}
	n, _ = n.remove(&Edit{}, "b", 7, hashBits)
	if got := slices.Sorted(Map[int]{root: n}.Values()); !slices.Equal(got, []int{2, 3}) {
		t.Fatal(got)
	}
}
