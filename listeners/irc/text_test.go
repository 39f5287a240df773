package irc

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
)

func TestAnyTextIsCutIntoSafeLines(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(8, 8))
	parts := []string{"a", "word", " ", "é", "世界", "🙂", "\n", "\r", "\r\n", "\x00", "\x01", "\x03", "\t", "\u0085", "\xff", "\xe4\xb8", strings.Repeat("ü", 70)}
	visible := func(text string) string {
		return strings.Map(func(r rune) rune {
			if unicode.IsSpace(r) || unicode.IsControl(r) {
				return -1
			}
			return r
		}, text)
	}
	for range 500 {
		text, width := "x", 20+random.IntN(380)
		for range random.IntN(80) {
			text += parts[random.IntN(len(parts))]
		}
		lines := cut(bot.Reply{Text: text}, width, 10_000)
		for _, line := range lines {
			if len(line) > width || strings.TrimSpace(line) == "" || !utf8.ValidString(line) || strings.ContainsFunc(line, unicode.IsControl) {
				t.Fatalf("%q at width %d has the line %q", text, width, line)
			}
		}
		if visible(strings.Join(lines, "")) != visible(text) {
			t.Fatalf("%q became %q", text, lines)
		}
	}
}

func TestCutSaysWhatItDid(t *testing.T) {
	t.Parallel()
	token := "eyJ" + strings.Repeat("a", 20) + ".bbbbbbbb.cccccccc"
	for text, want := range map[string][]string{
		" \n\x01":    {"(no output)"},
		"a\nb\nc":    {"a", "b", "c"},
		"a\nb\nc\nd": {"a", "b", "c", "(Cut off: 1 line more. A reply in private can have 60.)"},
		token:        {token[:30], token[30:], "(That token is longer than an IRC line. Join its parts with no space.)"},
	} {
		if got := cut(bot.Reply{Text: text}, 30, 3); !slices.Equal(got, want) {
			t.Errorf("cut(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestFilesAreNamed(t *testing.T) {
	t.Parallel()
	reply := bot.Reply{Text: "Done.", Attach: true, Files: []bot.Blob{{Name: "a.csv"}, {Name: "b\r\nQUIT"}}}
	want := []string{"Done.", "I cannot send files here, so these are left out: `a.csv` `b  QUIT`."}
	if got := cut(reply, 300, 3); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestABacklogHoldsUpNobodyElse(t *testing.T) {
	t.Parallel()
	o := newOutbox(true)
	for _, lane := range append(slices.Repeat([]string{""}, 1000), "lin", "lin", "ada") {
		if err := o.add(t.Context(), &outgoing{lane: lane}); err != nil {
			t.Fatal(err)
		}
	}
	if o.depth() != maxPerLane+3 {
		t.Errorf("%d replies wait", o.depth())
	}
	for i, want := range []string{"", "lin", "ada", "", "lin", "", ""} {
		if got := o.next().lane; got != want {
			t.Errorf("turn %d went to %q, want %q", i, got, want)
		}
		o.remove()
	}
}
