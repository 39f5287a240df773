package outside

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

// An Output keeps the start and the end of what is written to it, since a failure's cause is usually last.
// It takes one writer at a time.
type Output struct {
	limit, total int
	head, tail   []byte
}

// NewOutput returns an Output that keeps limit bytes.
func NewOutput(limit int) *Output { return &Output{limit: limit} }

func (o *Output) tailSize() int { return o.limit - o.limit/4 }

func (o *Output) Write(p []byte) (int, error) {
	o.total += len(p)
	room := min(len(p), o.limit/4-len(o.head))
	o.head, o.tail = append(o.head, p[:room]...), append(o.tail, p[room:]...)
	if len(o.tail) > 2*o.limit {
		o.tail = o.tail[:copy(o.tail, o.tail[len(o.tail)-o.tailSize():])]
	}
	return len(p), nil
}

// Whole returns all that was written, or false if that was over the limit.
func (o *Output) Whole() ([]byte, bool) { return slices.Concat(o.head, o.tail), o.total <= o.limit }

// Text returns the output as plain text with the secrets hidden, and a line where some was left out.
func (o *Output) Text(secrets Secrets) string {
	// Secrets are hidden twice: cleaning may change one, or join one that an escape had split.
	tidy := func(text string) string { return secrets.Hide(clean(secrets.Hide(text))) }
	if whole, ok := o.Whole(); ok {
		return tidy(string(whole))
	}
	head, tail := string(o.head), string(o.tail[len(o.tail)-o.tailSize():])
	if i := strings.LastIndexByte(head, '\n'); i > len(head)/2 {
		head = head[:i+1]
	}
	if i := strings.IndexByte(tail, '\n'); i >= 0 && i < len(tail)/2 {
		tail = tail[i+1:]
	}
	left := o.total - len(head) - len(tail)
	head, tail = secrets.trimHalves(secrets.Hide(head), secrets.Hide(tail))
	return fmt.Sprintf("%s\n[%d bytes left out]\n%s", tidy(head), left, tidy(tail))
}

// Explain adds what a program has printed to its error, if there is both.
func (o *Output) Explain(err error, secrets Secrets) error {
	if text := bot.Redact(o.Text(secrets)); err != nil && text != "" {
		return fmt.Errorf("%w: %s", err, text)
	}
	return err
}

// clean drops terminal escapes and control characters. Of a line that was redrawn, it keeps the last state.
func clean(text string) string {
	return strings.TrimLeft(strings.TrimRightFunc(cleanLines(text), unicode.IsSpace), "\n")
}

// cleanLines is clean, but leaves the space at both ends.
func cleanLines(text string) string {
	lines := strings.Split(bot.StripEscapes(strings.ToValidUTF8(text, "\ufffd")), "\n")
	for i, line := range lines {
		line = strings.TrimRight(line, "\r")
		lines[i] = strings.Map(func(r rune) rune {
			if r != '\t' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) || r == '\ufeff' {
				return -1
			}
			return r
		}, line[strings.LastIndexByte(line, '\r')+1:])
	}
	return strings.Join(lines, "\n")
}

// minSecret is the shortest value that is hidden. Hiding "1" or "prod" would only garble the text.
const minSecret = 6

// Secrets are the texts to hide, longest first.
type Secrets []string

// SecretsIn returns the values that came from ${VAR}, as they are and as a URL or JSON would spell them.
func SecretsIn(templates ...config.Template) Secrets {
	var s Secrets
	for _, t := range templates {
		for _, part := range t.Parts() {
			if value := strings.TrimSpace(part.Text); part.Variable != "" && len(value) >= minSecret {
				s = append(s, value, url.QueryEscape(value), url.PathEscape(value), InJSON(value))
			}
		}
	}
	return s.longestFirst()
}

func (s Secrets) longestFirst() Secrets {
	slices.SortFunc(s, func(a, b string) int { return cmp.Or(len(b)-len(a), cmp.Compare(a, b)) })
	return slices.Compact(s)
}

// InJSON returns text as it stands between the quotes of a JSON string.
func InJSON(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted[1 : len(quoted)-1])
}

// Hide puts a placeholder where each secret is.
func (s Secrets) Hide(text string) string {
	for _, secret := range s {
		text = strings.ReplaceAll(text, secret, "(secret)")
	}
	return text
}

// trimHalves drops what may be the start of a secret before a cut, or the end of one after it.
func (s Secrets) trimHalves(head, tail string) (string, string) {
	end, start := len(head), 0
	for _, secret := range s {
		for n := 3; n < len(secret); n++ {
			if strings.HasSuffix(head, secret[:n]) {
				end = min(end, len(head)-n)
			}
			if strings.HasPrefix(tail, secret[len(secret)-n:]) {
				start = max(start, n)
			}
		}
	}
	return head[:end], tail[start:]
}
