package outside

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
)

const (
	// longLine is the length at which a line is passed on before it has ended.
	longLine = 128 << 10
	// longestToken is how much of such a line is held back, beside the longest secret.
	longestToken = 16 << 10
)

// Lines makes a program's output safe to show while it is still being written, and passes it on as whole lines.
// A secret is hidden however the writes cut it, and a line that is redrawn costs only its last state. It takes one writer at a time.
type Lines struct {
	secrets Secrets
	emit    func(text string)
	held    []byte
}

// NewLines returns Lines that hide some secrets, and any of the bot's tokens.
func NewLines(secrets []string, emit func(text string)) *Lines {
	var all Secrets
	for _, secret := range secrets {
		all = append(all, secret)
		// A program may indent a secret of several lines, or end them its own way.
		for line := range strings.Lines(secret) {
			line = strings.TrimSpace(line)
			if len(line) >= minSecret {
				all = append(all, line)
			}
		}
	}
	all = slices.DeleteFunc(all, func(secret string) bool { return secret == "" })
	return &Lines{secrets: all.longestFirst(), emit: emit}
}

// tidy hides secrets twice: cleaning may change one, or join one that an escape had split.
func (l *Lines) tidy(raw []byte) string {
	return bot.Redact(l.secrets.Hide(cleanLines(l.secrets.Hide(string(raw)))))
}

func (l *Lines) Write(p []byte) (int, error) {
	for part := range slices.Chunk(p, longLine) {
		l.held = append(l.held, part...)
		if bytes.IndexByte(part, '\n') >= 0 {
			l.passWholeLines()
		}
		if len(l.held) > longLine+l.holdBack() {
			l.passLongLine()
		}
	}
	return len(p), nil
}

func (l *Lines) holdBack() int {
	if len(l.secrets) == 0 {
		return longestToken
	}
	return longestToken + len(l.secrets[0])
}

// passWholeLines keeps back the lines that may be the start of a secret of several.
func (l *Lines) passWholeLines() {
	end := bytes.LastIndexByte(l.held, '\n') + 1
	for n := l.openSecret(l.held[:end]); n > 0; n = l.openSecret(l.held[:end]) {
		end = bytes.LastIndexByte(l.held[:end-n], '\n') + 1
	}
	if end > 0 {
		l.emit(l.tidy(l.held[:end]))
		l.held = l.held[:copy(l.held, l.held[end:])]
	}
}

// openSecret returns how many bytes at the end of whole lines are the first lines of a secret, or 0.
func (l *Lines) openSecret(lines []byte) (longest int) {
	for _, secret := range l.secrets {
		for n := 1; n < len(secret); n++ {
			if secret[n-1] == '\n' && len(lines) >= n && string(lines[len(lines)-n:]) == secret[:n] {
				longest = max(longest, n)
			}
		}
	}
	return longest
}

func (l *Lines) passLongLine() {
	whole := len(l.held) // without a character that the next write will finish
	for back := 1; back < utf8.UTFMax; back++ {
		if last := l.held[len(l.held)-back:]; utf8.RuneStart(last[0]) && !utf8.FullRune(last) {
			whole -= back
			break
		}
	}
	text, rest := l.tidy(l.held[:whole]), string(l.held[whole:])
	if l.held[whole-1] == '\r' {
		rest = "\r" + rest
	}
	cut := max(0, len(text)-l.holdBack())
	for cut > 0 && !utf8.RuneStart(text[cut]) {
		cut--
	}
	l.emit(text[:cut])
	l.held = append(l.held[:0], text[cut:]+rest...)
}

// Flush passes on a last line that has no end, and gives it one.
func (l *Lines) Flush() {
	if len(l.held) > 0 {
		l.emit(l.tidy(l.held) + "\n")
		l.held = nil
	}
}

var startOfToken = regexp.MustCompile(`eyJ[\w.\\-]*$`)

// Unfinished returns the line that is being written, without what may yet turn out to be a secret.
func (l *Lines) Unfinished() string {
	text, _ := l.secrets.trimHalves(l.tidy(l.held), "")
	return startOfToken.ReplaceAllString(text, "")
}
