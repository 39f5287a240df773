package listeners

import (
	"strings"
	"unicode/utf8"
)

// Split cuts text into pieces of at most limit bytes: between lines where it can, else between
// words, and never inside a character. The break that a piece ends at is dropped.
func Split(text string, limit int) []string {
	limit = max(limit, utf8.UTFMax)
	var pieces []string
	for len(text) > limit {
		end, skip := strings.LastIndexByte(text[:limit+1], '\n'), 1
		if end <= 0 {
			end = strings.LastIndexByte(text[:limit+1], ' ')
			if end < limit/2 {
				for end, skip = limit, 0; end > limit-utf8.UTFMax+1 && !utf8.RuneStart(text[end]); {
					end--
				}
			}
		}
		pieces, text = append(pieces, text[:end]), text[end+skip:]
	}
	if text != "" {
		pieces = append(pieces, text)
	}
	return pieces
}
