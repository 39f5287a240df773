package shiro_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// workload makes n grants, a tenth of them with a wildcard or a list, and 1,000 checks, half of
// them near misses. SHIRO_WORKLOAD names a folder with grants-N.txt and checks-N.txt to use instead.
func workload(b *testing.B, n int) (grants, checks []string) {
	if dir := os.Getenv("SHIRO_WORKLOAD"); dir != "" {
		read := func(name string) []string {
			data, err := os.ReadFile(filepath.Join(dir, fmt.Sprintf("%s-%d.txt", name, n)))
			if err != nil {
				b.Fatal(err)
			}
			return strings.Fields(string(data))
		}
		return read("grants"), read("checks")
	}
	r := rand.New(rand.NewPCG(uint64(n), 0))
	pick := func(i int) string {
		return fmt.Sprint([]string{"scope", "name", "noun", "verb"}[i], r.IntN([]int{4, max(3, n/10), 20, 8}[i]))
	}
	var exact [][4]string
	for i := range n {
		g := [4]string{pick(0), pick(1), pick(2), pick(3)}
		exact = append(exact, g)
		switch at := 2 + r.IntN(2); i % 20 {
		case 0:
			g[at] = "*"
		case 10:
			g[at] += "," + pick(at) + "," + pick(at)
		}
		grants = append(grants, strings.Join(g[:], ":"))
	}
	for i := range 1000 {
		c := exact[r.IntN(n)]
		if at := r.IntN(4); i%2 == 1 {
			c[at] = pick(at)
		}
		checks = append(checks, strings.Join(c[:], ":"))
	}
	return grants, checks
}

func BenchmarkCheck(b *testing.B) {
	for _, n := range []int{10, 1000, 100000} {
		grants, checks := workload(b, n)
		trie, whole := build(b, grants...), map[string]bool{}
		for _, grant := range grants {
			whole[grant] = true
		}
		b.Run(fmt.Sprint("trie/", n), func(b *testing.B) {
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				trie.Check(checks[i%1000])
			}
		})
		b.Run(fmt.Sprint("map/", n), func(b *testing.B) {
			hits := 0
			for i := 0; b.Loop(); i++ {
				if whole[checks[i%1000]] {
					hits++
				}
			}
		})
	}
}
