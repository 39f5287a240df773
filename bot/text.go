package bot

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Code puts users' text in a code span that it cannot break out of, on one line, cut if very long.
func Code(text string) string {
	text = strings.Map(func(r rune) rune {
		switch {
		case r == '`':
			return '\''
		case unicode.IsSpace(r):
			return ' '
		case unicode.In(r, unicode.Cc, unicode.Bidi_Control):
			return unicode.ReplacementChar
		}
		return r
	}, Clip(Redact(text), 600))
	if strings.TrimSpace(text) == "" {
		text = `"` + text + `"`
	}
	return "`" + text + "`"
}

// Codes returns each text in a code span, separated by spaces.
func Codes(texts []string) string {
	spans := make([]string, len(texts))
	for i, text := range texts {
		spans[i] = Code(text)
	}
	return strings.Join(spans, " ")
}

// Clip cuts text to at most limit bytes, between characters, and marks the cut.
func Clip(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit-len("…")], "") + "…"
}

// Count returns "1 role" or "2 roles".
func Count(n int, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "y"):
		noun = noun[:len(noun)-1] + "ies"
	default:
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Bytes writes a size for people to read.
func Bytes(n int64) string {
	for _, unit := range []struct {
		size int64
		name string
	}{{1 << 20, "MiB"}, {1 << 10, "KiB"}} {
		if n >= unit.size {
			return strings.TrimSuffix(fmt.Sprintf("%.1f", float64(n)/float64(unit.size)), ".0") + " " + unit.name
		}
	}
	return Count(int(n), "byte")
}

// When writes a moment for people to read.
func When(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

var escape = regexp.MustCompile(`\\([*_~|:>#.-])`)

// Unescape drops the backslashes that people put before Markdown's marks.
func Unescape(text string) string {
	if !strings.Contains(text, `\`) {
		return text
	}
	return escape.ReplaceAllString(text, "$1")
}

var tokenShape = regexp.MustCompile(`eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]{8,}`)

// TokensIn returns what looks like a JWT in text.
func TokensIn(text string) []string {
	if !strings.Contains(text, "eyJ") {
		return nil
	}
	return tokenShape.FindAllString(Unescape(text), -1)
}

// Redact hides what looks like a JWT in text.
func Redact(text string) string {
	if TokensIn(text) == nil {
		return text
	}
	return tokenShape.ReplaceAllString(Unescape(text), "(token)")
}

// HideTokens is Redact for a file's content, of which it changes nothing else.
func HideTokens(content string) string {
	if !strings.Contains(content, "eyJ") {
		return content
	}
	return tokenShape.ReplaceAllString(content, "(token)")
}

// Nearest returns the candidate that word is most likely a slip for, or "".
func Nearest(word string, candidates []string) string {
	best, least := "", min(2, len(word)/3)+1
	for _, candidate := range candidates {
		if candidate == "" || len(word) > len(candidate)+2 {
			continue
		}
		d := distance(word, candidate)
		if len(word) >= 3 && strings.HasPrefix(candidate, word) {
			d = min(d, 1)
		}
		if d < least {
			best, least = candidate, d
		}
	}
	return best
}

// distance counts the insertions, deletions, replacements and swaps that turn a into b.
func distance(a, b string) int {
	twoBack, back, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		twoBack, back, row = back, row, twoBack
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := back[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, back[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], twoBack[j-2]+1)
			}
		}
	}
	return row[len(b)]
}

// Span writes a length of time as it is typed, in its largest whole unit.
func Span(d time.Duration) string {
	for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute} {
		if d > 0 && d%unit == 0 {
			return fmt.Sprintf("%d%c", d/unit, "dhm"[i])
		}
	}
	return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) + "s"
}
