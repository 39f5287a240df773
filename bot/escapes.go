package bot

import (
	"regexp"
	"strings"
)

// escapes matches ECMA-48's control sequences, its strings (such as titles and links), and its short escapes.
var escapes = regexp.MustCompile(`(?:\x1b\[|\x{9b})[0-?]*[ -/]*[@-~]?|(?:\x1b[\]PX^_]|\x{9d})[^\a\x1b\x{9c}\n]*|\x1b[ -/]*[0-~]`)

// StripEscapes takes a terminal's escape sequences out of text. Other control characters stay.
func StripEscapes(text string) string {
	if !strings.ContainsAny(text, "\x1b\u009b\u009d") {
		return text
	}
	return escapes.ReplaceAllString(text, "")
}
