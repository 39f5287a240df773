package listeners_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/grantbot/grantbot/listeners"
)

func TestSplitPrefersLinesThenWords(t *testing.T) {
	for text, want := range map[string][]string{
		"":                  nil,
		"1234567890":        {"1234567890"},
		"one\ntwo three":    {"one", "two three"},
		"one two three":     {"one two", "three"},
		"a 234567890123":    {"a 23456789", "0123"},
		"123456789🚪":        {"123456789", "🚪"},
		"one\ntwo\nthree\n": {"one\ntwo", "three\n"},
	} {
		if got := listeners.Split(text, 10); !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestSplitLosesOnlyBreaks(t *testing.T) {
	random, parts := rand.New(rand.NewPCG(1, 2)), []string{"a", "word", " ", "\n", "é", "界", "🚪"}
	bare := strings.NewReplacer(" ", "", "\n", "")
	for range 2000 {
		text, limit := "", 4+random.IntN(20)
		for range random.IntN(40) {
			text += parts[random.IntN(len(parts))]
		}
		pieces := listeners.Split(text, limit)
		unfit := func(piece string) bool { return piece == "" || len(piece) > limit || !utf8.ValidString(piece) }
		if slices.ContainsFunc(pieces, unfit) || bare.Replace(strings.Join(pieces, "")) != bare.Replace(text) {
			t.Fatalf("%q in pieces of %d: %q", text, limit, pieces)
		}
	}
}
