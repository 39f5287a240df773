package mrkdwn

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestRead(t *testing.T) {
	for sent, want := range map[string]string{
		"&amp;lt; &lt;@U1&gt;":                          "&lt; <@U1>",
		"<@U1|lin> <#C1|ops> <!subteam^S1|@sre>":        "<@U1> <#C1> <!subteam^S1>",
		"<!here|here> <!date^1^{date}|Jan 1>":           "@here Jan 1",
		"<tel:5551234|555-1234> <mailto:a@x.example>":   "555-1234 a@x.example",
		"<https://x.example/a/b/c|https://x.example/…>": "https://x.example/a/b/c",
		"<https://x.example/a/b/c|x.example/…/c>":       "https://x.example/a/b/c",
		"<https://evil.example|v1.2>":                   "v1.2", // what the channel saw is what runs
	} {
		if got := Read(sent).Text; got != want {
			t.Errorf("%s: got %q, want %q", sent, got, want)
		}
	}
}

// TestMessagesFitAndLoseNothing writes awkward text. Only a link may be markup, and reading it back gives the same characters.
func TestMessagesFitAndLoseNothing(t *testing.T) {
	bits := []string{"<", ">", "&", "&amp;", "`", "```", "\n", "\n\n", " ", "|", "é", "日本", "@here", "<!channel>", "<@U1>", "https://x.example/?a&b", "word", strings.Repeat("&", 900)}
	links, layout := regexp.MustCompile(`<https://[^<>|]*>`), strings.NewReplacer(" ", "", "\n", "", "`", "", gap, "")
	random := rand.New(rand.NewPCG(1, 2))
	some := func() (text string) {
		for range random.IntN(150) {
			text += bits[random.IntN(len(bits))]
		}
		return text
	}
	for round := range 60 {
		text, output, shown := some(), some(), ""
		for _, message := range Messages(text, output, round%2 == 0) {
			if len(message) > Limit || strings.TrimSpace(message) == "" || !utf8.ValidString(message) || strings.ContainsAny(links.ReplaceAllString(message, ""), "<>") {
				t.Fatalf("round %d: a message of %d bytes: %q", round, len(message), message)
			}
			shown += Read(message).Text
		}
		if layout.Replace(shown) != layout.Replace(text+output) {
			t.Fatalf("round %d: wrote %q, and read %q", round, text+output, shown)
		}
	}
}

func TestOutputCannotLeaveItsBlock(t *testing.T) {
	if got := Messages("", "a\n`````\n*b*", false)[0]; strings.Count(got, fence) != 2 {
		t.Errorf("got %q", got)
	}
}
