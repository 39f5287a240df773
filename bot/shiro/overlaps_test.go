package shiro

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestOverlapsAgreesWithIntersect(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(5, 6))
	grant := func() string {
		values := []string{"a", "A", "b", "c", "d", "ab", "a,b", "c,*", "*"}
		sections := make([]string, 1+r.IntN(4))
		for i := range sections {
			sections[i] = values[r.IntN(len(values))]
		}
		return strings.Join(sections, ":")
	}
	for range 5000 {
		grants, other := []string{grant(), grant(), grant()}[:r.IntN(4)], grant()
		intersects := func(g string) bool {
			_, common := Intersect(g, other)
			if Overlaps(g, other) != common {
				t.Fatalf("%s and %s: want %v", g, other, common)
			}
			return common
		}
		trie, err := New(grants...)
		if want := slices.ContainsFunc(grants, intersects); err != nil || trie.Overlaps(other) != want {
			t.Fatalf("%v and %s: want %v; %v", grants, other, want, err)
		}
	}
}

// The audit trail may hold a malformed permission. Its empty section is a value like any other, and no end of the grant.
func TestAnEmptySectionIsNoWildcard(t *testing.T) {
	t.Parallel()
	for _, pair := range [][2]string{{"a:", "a:b"}, {"a:b", "a:"}, {"", "a"}} {
		if Overlaps(pair[0], pair[1]) {
			t.Errorf("%q overlaps %q", pair[0], pair[1])
		}
	}
}
