package markdown_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/grantbot/grantbot/listeners/discord/internal/markdown"
)

func TestTextHasNoMarkupButCodeSpans(t *testing.T) {
	for text, want := range map[string]string{
		"Gave `a:*:door:*` to test_user.": "Gave `a:*:door:*` to test_user.",
		"a__b__c _d_ *e* ~~f~~ ||g||":     `a\_\_b\_\_c \_d\_ \*e\* \~\~f\~\~ \|\|g\|\|`,
		"# big\n > quoted\n-# small":      "\\# big\n \\> quoted\n\\-# small",
		"[here](x) <@1> C:\\*":            `\[here](x) \<@1> C:\\\*`,
		"Open https://x.test/_a__b?c=~d":  "Open https://x.test/_a__b?c=~d",
		"one ` alone":                     "one \\` alone",
		"`a``b`":                          "`a` `b`",
	} {
		if got := markdown.Messages(text, ""); !slices.Equal(got, []string{want}) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestOutputIsShownAsItIs(t *testing.T) {
	for output, want := range map[string]string{
		"it's up, 100%\n": "it's up, 100%",
		"a:*:b @everyone": "`a:*:b @everyone`",
		"!!role list":     "`!!role list`",
		"1. one":          "`1. one`",
		"a  b":            "```\na  b\n```",
		"go\r\nx\xff":     "```\ngo\nx\ufffd\n```",
		"a ```` b":        "```\na ``\u200b`` b\n```",
	} {
		if got := markdown.Messages("", output); !slices.Equal(got, []string{want}) {
			t.Errorf("%q: got %q, want %q", output, got, want)
		}
	}
	if got := markdown.Messages(" ", "\n \n"); got != nil {
		t.Errorf("a blank reply gave %q", got)
	}
}

func TestProseHasNoMarkupButLinks(t *testing.T) {
	for output, want := range map[string]string{
		"See https://x.test/_a_?b=~c.\n": "See https://x.test/_a_?b=~c.",
		"(https://x.test/_a_) `b` <@1>":  "(https://x.test/_a_) \\`b\\` \\<@1>",
		"[bank](https://x.test)":         `\[bank](https://x.test)`,
		"# one\n*https://x.test/a*":      "\\# one\n\\*<https://x.test/a>\\*",
	} {
		if got := markdown.Prose("", output); !slices.Equal(got, []string{want}) {
			t.Errorf("%q: got %q, want %q", output, got, want)
		}
	}
	for _, m := range markdown.Prose("", strings.Repeat(" ", 3000)+"# "+strings.Repeat("*", 3000)+"https://x.test/"+strings.Repeat("_", 3000)) {
		if len(m) > markdown.Limit {
			t.Errorf("a message of %d bytes", len(m))
		}
	}
}

func TestAnyReplyFitsAndKeepsItsText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	parts := []string{"word", " ", "\n", "`", "```", "`a b`", "*", "_", "\\", "界", "🚪", "https://x.test/", strings.Repeat("*", 700), strings.Repeat("é ", 500)}
	some := func() (text string) {
		for range random.IntN(30) {
			text += parts[random.IntN(len(parts))]
		}
		return text
	}
	// What is left of a message without its escapes, addresses, spans and fences.
	closed := regexp.MustCompile("(?s)https://[^\\s`*\\\\]+|\\\\.|```\n.*?\n```|`[^`\n]+`")
	bare := strings.NewReplacer(" ", "", "\n", "", "`", "", "\\", "", "\u200b", "")
	for range 100 {
		text, output := some(), some()
		messages := markdown.Messages(text, output)
		for _, m := range messages {
			if m == "" || utf8.RuneCountInString(m) > 2000 || !utf8.ValidString(m) || strings.ContainsAny(closed.ReplaceAllString(m, ""), "`*") {
				t.Fatalf("too long, or has live markup: %q", m)
			}
		}
		if bare.Replace(strings.Join(messages, "")) != bare.Replace(text+output) {
			t.Fatalf("%q and %q became %q", text, output, messages)
		}
	}
}
