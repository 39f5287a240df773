package pmap

import (
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func TestEveryVersionOfATextMatchesAPlainMap(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(1, 1))
	var versions []Text
	var wanted []map[string]string
	text, want := Text{}, map[string]string{}
	keyOf := func(n int) string { return strings.Repeat("k", n%200) + strings.TrimPrefix(strconv.Itoa(n), "0") } // the first is empty
	const keys = 3000
	for range 30 {
		edit := &Edit{}
		for range 1 + r.IntN(600) {
			key := keyOf(r.IntN(keys))
			if r.IntN(4) == 0 {
				text.Delete(edit, key)
				delete(want, key)
				continue
			}
			want[key] = strings.Repeat(strconv.Itoa(r.IntN(1000)), []int{0, 1, 1, 1, 5, 20, 20, 1500}[r.IntN(8)])
			text.Set(edit, key, want[key])
		}
		versions, wanted = append(versions, text), append(wanted, maps.Clone(want))
	}
	for i, text := range versions {
		for n := range keys {
			want, has := wanted[i][keyOf(n)]
			if own, got, found := text.Find(keyOf(n)); got != want || found != has || found && own != keyOf(n) {
				t.Fatalf("version %d: wrong value for key %d", i, n)
			}
		}
		yielded := 0
		for range text.All() {
			yielded++
		}
		if text.Len() != len(wanted[i]) || yielded != text.Len() || !maps.Equal(maps.Collect(text.All()), wanted[i]) {
			t.Fatalf("version %d: wrong entries", i)
		}
	}
}

func TestTwoCopiesOfATextGrowApart(t *testing.T) {
	t.Parallel()
	const size = 40_000 // three levels
	var first Text
	edit := &Edit{}
	for i := range size {
		first.Set(edit, strconv.Itoa(i), "first")
	}
	left, right := first, first
	leftEdit, rightEdit := &Edit{}, &Edit{}
	for i := range size {
		left.Set(leftEdit, strconv.Itoa(size+i), "left")
		right.Delete(rightEdit, strconv.Itoa(i))
	}
	for i := range size {
		old, added := strconv.Itoa(i), strconv.Itoa(size+i)
		if first.Get(old) != "first" || first.Get(added) != "" || left.Get(old) != "first" || left.Get(added) != "left" {
			t.Fatalf("%d is wrong in a copy", i)
		}
	}
	if right != (Text{}) || len(maps.Collect(left.All())) != 2*size {
		t.Error("pages are left over, or entries are lost")
	}
}
