package shiro_test

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot/shiro"
)

func build(t testing.TB, grants ...string) *shiro.Trie {
	t.Helper()
	trie, err := shiro.New(grants...)
	if err != nil {
		t.Fatal(err)
	}
	return trie
}

// The answers in testdata come from Apache Shiro 1.3.2. SHIRO_CASES names a further file.
func TestCases(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.jsonl")
	if len(files) != 2 {
		t.Fatalf("found %v", files)
	}
	for _, file := range append(files, filepath.SplitList(os.Getenv("SHIRO_CASES"))...) {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(data)) {
			var c struct {
				Grants, Values []string
				Check, Query   string
				Allow          bool
			}
			if err := json.Unmarshal([]byte(line), &c); err != nil {
				t.Fatal(err)
			}
			trie := build(t, c.Grants...)
			if c.Query == "" {
				if trie.Check(c.Check) != c.Allow {
					t.Errorf("%s: wrong answer to %s", file, line)
				}
			} else if got, err := trie.Query(c.Query); err != nil || !slices.Equal(got, c.Values) {
				t.Errorf("%s: got %v, %v for %s", file, got, err, line)
			}
		}
	}
}

func TestMalformed(t *testing.T) {
	all := build(t, "*")
	for text, reason := range map[string]string{
		"": "empty", "a:": "empty section", ":a": "empty section", "a::b": "empty section",
		"a:b,": "empty list item", "a:,b": "empty list item", "a,,b": "empty list item",
		"a b": "white space", "a\u00a0b": "white space", "a\x00": "control", "a\u200bb": "control",
		"a🚪b": "backticks", "a❤": "emoji", "1\ufe0f\u20e3": "emoji", "a:?": "query", "a$": "query", "\xff": "UTF-8",
		strings.Repeat("a", 513): "512 bytes", strings.Repeat("a:", 16) + "a": "16 sections",
		strings.Repeat("a,b:", 12) + "a,b": "4,096",
	} {
		if _, err := shiro.New(text); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("New(%q) = %v, want %q", text, err, reason)
		}
		if all.Check(text) {
			t.Errorf("* allows the malformed %q", text)
		}
	}
	for _, text := range []string{strings.Repeat("a", 512), strings.Repeat("a:", 15) + "a", strings.Repeat("a,b:", 12) + "a", "tür:öffnen"} {
		if !build(t, text).Check(text) {
			t.Errorf("%q does not allow itself", text)
		}
	}
	for _, query := range []string{"?:?", "a,b:?", "a?", "a::?"} {
		if _, err := all.Query(query); err == nil {
			t.Errorf("Query(%q) was accepted", query)
		}
	}
}

func TestOnlyASCIICaseIsIgnored(t *testing.T) {
	trie := build(t, "Key:É")
	if !trie.Check("kEY:É") || trie.Check("key:é") || trie.Check("\u212Aey:É") {
		t.Error("case is folded wrongly")
	}
}

func TestCheckDoesNotAllocate(t *testing.T) {
	trie := build(t, "a:b,c:*:d", "tür")
	for _, p := range []string{"a:b:x:d", "A:B:x:e", "a:b,c:x:d", "tür:auf"} {
		if n := testing.AllocsPerRun(10, func() { trie.Check(p) }); n != 0 {
			t.Errorf("Check(%q) allocates %v times", p, n)
		}
	}
}

// implied is the definition: some grant matches each combination, section by section.
func implied(grants []string, permission string) bool {
	sections := strings.Split(strings.ToLower(permission), ":")
	for i, section := range sections {
		if first, rest, ok := strings.Cut(section, ","); ok {
			with := func(s string) string { return strings.Join(slices.Replace(slices.Clone(sections), i, i+1, s), ":") }
			return implied(grants, with(first)) && implied(grants, with(rest))
		}
	}
	return slices.ContainsFunc(grants, func(grant string) bool {
		for i, section := range strings.Split(strings.ToLower(grant), ":") {
			values := strings.Split(section, ",")
			if !slices.Contains(values, "*") && (i >= len(sections) || !slices.Contains(values, sections[i])) {
				return false
			}
		}
		return true
	})
}

func random(r *rand.Rand, choices ...string) string {
	sections := make([]string, 1+r.IntN(3))
	for i := range sections {
		sections[i] = choices[r.IntN(len(choices))]
	}
	return strings.Join(sections, ":")
}

func randomGrant(r *rand.Rand) string { return random(r, "a", "B", "ab", "*", "a,b", "b,ab", "a,*") }

// universe is every permission of four sections; z is a value that no grant names.
func universe() []string { return shiro.Expand(strings.Repeat("a,b,ab,z:", 3) + "a,b,ab,z") }

func TestAgreesWithBruteForce(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		grants := []string{randomGrant(r), randomGrant(r), randomGrant(r)}[:1+r.IntN(3)]
		trie := build(t, grants...)
		for range 20 {
			if p := randomGrant(r); trie.Check(p) != implied(grants, p) {
				t.Fatalf("%v: Check(%q) = %v", grants, p, trie.Check(p))
			}
		}
		query := strings.Split(random(r, "a", "b", "$", "z"), ":")
		at := r.IntN(len(query))
		query[at] = "?"
		pattern := strings.NewReplacer("?", "*", "$", "*").Replace(strings.Join(query, ":"))
		var want []string
		for _, p := range universe() {
			if implied([]string{pattern}, p) && implied(grants, p) {
				want = append(want, strings.Split(p, ":")[at])
			}
		}
		slices.Sort(want)
		want = slices.Compact(want)
		if slices.Contains(want, "z") {
			want = []string{"*"}
		}
		if got, err := trie.Query(strings.Join(query, ":")); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%v: Query(%v) = %v, %v; want %v", grants, query, got, err, want)
		}
	}
}

func TestSetOperations(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		a, b := randomGrant(r), randomGrant(r)
		both, ok := shiro.Intersect(a, b)
		parts := shiro.Expand(a)
		for _, p := range universe() {
			inA := implied([]string{a}, p)
			if want := inA && implied([]string{b}, p); want != (ok && implied([]string{both}, p)) {
				t.Fatalf("Intersect(%q, %q) = %q, wrong at %s", a, b, both, p)
			}
			if implied(parts, p) != inA {
				t.Fatalf("Expand(%q) = %v, wrong at %s", a, parts, p)
			}
		}
	}
}

func FuzzCheck(f *testing.F) {
	f.Add("a:*:c", "a")
	f.Add("a,b:c", "B,a:c:d")
	f.Add("*", "a::?")
	f.Fuzz(func(t *testing.T, grant, permission string) {
		trie, err := shiro.New(grant)
		if err != nil {
			return
		}
		_, _ = trie.Query(permission) // must not panic
		valid := shiro.Validate(permission) == nil
		if valid && strings.ToLower(grant+permission) != shiro.Fold(grant+permission) {
			return // the definition above folds more than ASCII
		}
		if want := valid && implied([]string{grant}, permission); trie.Check(permission) != want {
			t.Fatalf("%q: Check(%q) is not %v", grant, permission, want)
		}
	})
}
