package config

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// numbered repeats a format, which may use a number and the one before it.
func numbered(format string, count int) string {
	var text strings.Builder
	for i := range count {
		text.WriteString(strings.NewReplacer("%this", fmt.Sprint(i+1), "%last", fmt.Sprint(i)).Replace(format))
	}
	return text.String()
}

// allocated returns all the bytes that work asks for, freed or not. No test that calls it may be parallel.
func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestCostlyFilesAreRefusedCheaply(t *testing.T) {
	const deep, aliases, long = "nested more than 100 levels deep", "the aliases here expand to too much", "may run on for over 512 KiB"
	repeat := strings.Repeat
	items := repeat("abcdefg,", 70_000)
	for name, c := range map[string]struct{ text, want string }{
		"deep brackets":       {"roles: " + repeat("[", 60_000) + repeat("]", 60_000), "f.yml:1: this is " + deep},
		"deep dashes":         {repeat("- ", 60_000), deep},
		"deep by aliases":     {"x-0: &a0 a\n" + numbered("x-%this: &a%this [*a%last]\n", 200), "f.yml:102: this is " + deep},
		"flat keys":           {numbered("k%this: v\n", 20_000), `f.yml:1: unknown key "k1"`},
		"aliases of aliases":  {"x-0: &a0 a\n" + numbered("x-%this: &a%this [*a%last, *a%last, *a%last]\n", 50), aliases},
		"merges of merges":    {"x-0: &a0 {k: v}\n" + numbered("x-%this: &a%this {<<: [*a%last, *a%last]}\n", 40), aliases},
		"aliases of a text":   {"x-a: &a " + repeat("a", 100_000) + "\nroles: [" + repeat("*a,", 1000) + "]", aliases},
		"too many items":      {"roles: [" + repeat("a,", maxItems) + "]", "f.yml: it has over a million keys and items"},
		"too large":           {repeat("#", maxFileBytes+1), "f.yml: it is over the limit of 16 MiB"},
		"control characters":  {repeat("\x01", maxStandIns+1), "too many control characters"},
		"a long tag prefix":   {"a: b\n...\n%TAG ! " + repeat("a", 100_000) + "\n---\n[" + repeat("!a b,", 5000) + "]", "f.yml:3: a second YAML document"},
		"a long item":         {"roles:\n- [" + items + "]", "f.yml:2: what starts here " + long},
		"a long inner item":   {"roles: [\n[" + items + "]]", long},
		"a long item in JSON": {`{"roles": [[` + items + "]]}", long},
		"a quoted bracket":    {`roles: [["]",` + items + "]]", long},
		"a hidden bracket":    {`"k: [ '": [[a'],[` + items + "]]", long},
		"no commas":           {"- " + repeat(`"abcdefg" `, 60_000), long},
	} {
		var err error
		src := source(c.text)
		cost := allocated(func() { _, err = Decode[Policy](src) })
		if err == nil || !strings.Contains(err.Error(), c.want) || cost > 128<<20 { // the race detector doubles it
			t.Errorf("%s: got %.200v, for %d MiB; want %s", name, err, cost>>20, c.want)
		}
	}
}

func TestLargePoliciesLoad(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		start, user, end string
		users            int
	}{
		"an export":        {"users:\n", "  - name: user%this\n    identities:\n      - main/8035111022467%this\n    roles:\n      - dev\n", "", 7_000},
		"brackets in text": {"# was: [x\nblocks:\n- users:\n  - \"a: [b\"\n  reason: \"see: [OPS-1]\"\n- users: a\n  reason: this & [that\nusers:\n", "- name: user%this\n  roles: dev\n", "", 20_000},
		"items in braces":  {"users:\n", "  - {name: \"user%this\", # it's one\n    roles: [dev]}\n", "", 12_000},
		"JSON":             {`{"users": [`, `{"name": "user%this", "roles": ["dev"]}, `, "]}", 15_000},
	} {
		text := c.start + numbered(c.user, c.users) + c.end
		policy, err := Decode[Policy](source(text))
		if err != nil || len(text) <= maxLookahead {
			t.Fatalf("%s: %d bytes, %v", name, len(text), err)
		}
		if last := policy.Users[len(policy.Users)-1]; last.Name != fmt.Sprint("user", c.users) || last.Roles[0].Role != "dev" {
			t.Errorf("%s: the last user is %+v", name, last)
		}
	}
}

func TestAnOversizedFileIsNotRead(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "f.yml")
	if err := os.WriteFile(path, make([]byte, maxFileBytes+1), 0o600); err != nil {
		t.Fatal(err)
	}
	_, loadErr := Load(path, nil)
	_, readErr := ReadFile(path)
	for _, err := range []error{loadErr, readErr} {
		if err == nil || !strings.HasSuffix(err.Error(), "f.yml: it is over the limit of 16 MiB") {
			t.Errorf("got %v", err)
		}
	}
}

var fuzzSeeds = []string{
	"x-g: &g [ops:main:app]\nx-r: &r {joinable: yes}\nroles:\n  - {name: r, grants: *g}\n  - <<: [*r]\n    ? name\n    : \"b\\tc\"\n",
	"prefix: ?\nlisteners:\n  - kind: irc\n    server: h:1\n    sessions: {ttl:1d}\ntokens:\n  secret: |\n    one\n    two\n",
	"%YAML 1.2\n---\nkind: exec\nrun: [cat, -, host:]\nenv: {&k A: '${V}', B: *k}\n",
	`{"users": [{"name": "\ud83d\ude00", "roles": [{"role": "r", "until": "2030-06-01"}]}]}`,
}

// memoryCap is for all that three decodings ask for, freed or not.
const memoryCap = 256 << 20

// decodesWithinBounds fails if the text takes too much memory, or gives an error with no file name.
func decodesWithinBounds(t *testing.T, text string) {
	t.Helper()
	var errs [3]error
	cost := allocated(func() {
		_, errs[0] = Decode[Policy](source(text))
		_, errs[1] = DecodeConfig(source(text))
		_, errs[2] = DecodeLink(source(text))
	})
	if cost > memoryCap {
		t.Errorf("%d bytes took %d KiB: %.300q", len(text), cost>>10, text)
	}
	for _, err := range errs {
		if err != nil && !strings.HasPrefix(err.Error(), "f.yml:") {
			t.Errorf("%.300q: got %v", text, err)
		}
	}
}

// TestMutatedFiles repeats pieces of YAML inside sound files, which a byte-wise fuzzer seldom does.
func TestMutatedFiles(t *testing.T) {
	pieces := strings.Split("[|]|{|}|,|- |? |: |:|&g |*g|*r|<<: |!|!!str |\"|'|#|\\|\n|\n  |\t|a|a: |---\n|...\n|%|>|\x01|é|\u2028", "|")
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		text := fuzzSeeds[random.IntN(len(fuzzSeeds))]
		for range 1 + random.IntN(3) {
			piece := pieces[random.IntN(len(pieces))] + pieces[random.IntN(len(pieces))]
			at, times := random.IntN(len(text)), []int{1, 1, 1, 3, 150, 2000}[random.IntN(6)]
			text = text[:at] + strings.Repeat(piece, times) + text[at:]
		}
		decodesWithinBounds(t, text)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range fuzzSeeds {
		f.Add(seed)
	}
	f.Fuzz(decodesWithinBounds)
}
