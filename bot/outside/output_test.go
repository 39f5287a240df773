package outside

import (
	"fmt"
	"strings"
	"testing"
)

func TestClean(t *testing.T) {
	for text, want := range map[string]string{
		"\x1b[1;31mred\x1b[0m":                             "red",
		"\x1b]8;;https://example.com\x1b\\a\x1b]8;;\x1b\\": "a",
		"\x1b]0;title\aok\x1b(B\x1bc":                      "ok",
		"\u009b2Ja\x00\x08\u202eb":                         "ab",
		"\ufeff\n  a\tb\r\n10%\r99%\r\n\n":                 "  a\tb\n99%",
		"caf\xe9 \x1b[3":                                   "caf\ufffd",
	} {
		if got := clean(text); got != want {
			t.Errorf("clean(%q) = %q, want %q", text, got, want)
		}
	}
}

// Wherever a cut or a write's end falls, no telling part of a secret is shown.
func TestASecretIsHiddenAtEveryOffset(t *testing.T) {
	const secret = "ABCDEFGHIJKLMNOP"
	for offset := range 400 {
		out := NewOutput(256)
		for _, b := range []byte(strings.Repeat(".", offset) + secret + strings.Repeat(".", 400-offset)) {
			_, _ = out.Write([]byte{b})
		}
		text := out.Text(Secrets{secret})
		for i := range len(secret) - 2 {
			if strings.Contains(text, secret[i:i+3]) {
				t.Fatalf("at %d: %s", offset, text)
			}
		}
	}
}

func TestEndlessOutputKeepsItsEndsInBoundedMemory(t *testing.T) {
	out := NewOutput(256)
	for i := range 100_000 {
		_, _ = fmt.Fprintln(out, "line", i)
	}
	text := out.Text(nil)
	if !strings.HasPrefix(text, "line 0\n") || !strings.HasSuffix(text, "\nline 99999") || len(text) > 300 || cap(out.tail) > 2048 {
		t.Fatalf("it holds %d bytes for %q", cap(out.tail), text)
	}
}
