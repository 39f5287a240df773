package shiro

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxBytes        = 512
	maxSections     = 16
	maxCombinations = 4096
	wildcard        = "*"
)

// Validate says why text is not a grant, or returns nil. It allocates only to refuse.
func Validate(text string) error { return validate(text, false) }

// IsValue reports whether text is one plain section: no list, wildcard or separator.
func IsValue(text string) bool {
	return !strings.ContainsAny(text, ":,*") && Validate(text) == nil
}

// Fold lowers ASCII letters, the only ones whose case is ignored.
func Fold(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}

func validate(text string, query bool) error {
	switch {
	case text == "":
		return errors.New("it is empty")
	case len(text) > maxBytes:
		return fmt.Errorf("it is longer than %d bytes", maxBytes)
	case !utf8.ValidString(text):
		return errors.New("it is not valid UTF-8")
	case strings.Count(text, ":") >= maxSections:
		return fmt.Errorf("it has more than %d sections", maxSections)
	}
	position, combinations := 0, 1
	for section := range strings.SplitSeq(text, ":") {
		position++
		if query && (section == "?" || section == "$") {
			continue
		}
		if err := validateSection(section, position); err != nil {
			return err
		}
		combinations *= strings.Count(section, ",") + 1
		if combinations > maxCombinations {
			return errors.New("its lists make more than 4,096 combinations")
		}
	}
	return nil
}

func validateSection(section string, position int) error {
	if section == "" {
		return fmt.Errorf("it has an empty section (number %d)", position)
	}
	if section[0] == ',' || section[len(section)-1] == ',' || strings.Contains(section, ",,") {
		return fmt.Errorf("it has an empty list item in section %d; write lists without spaces, as in a:read,write", position)
	}
	for _, r := range section {
		switch {
		case r == '?' || r == '$':
			return fmt.Errorf("%c stands only in a query, as a whole section", r)
		case '!' <= r && r <= '~':
		case unicode.IsSpace(r):
			return errors.New("it has white space")
		case isEmoji(r):
			return errors.New("it has an emoji; put it in backticks, so that your chat app leaves the colons alone")
		case !unicode.IsGraphic(r) || unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r):
			return fmt.Errorf("it has the control character %U", r)
		}
	}
	return nil
}

// isEmoji errs on the wide side: every pictograph, and the marks that turn a character into one.
func isEmoji(r rune) bool {
	return unicode.In(r, unicode.So, unicode.Variation_Selector) ||
		0x1F000 <= r && r <= 0x1FAFF || 0x25FB <= r && r <= 0x25FE ||
		strings.ContainsRune("\u203c\u2049\u20e3\u2139\u2194\u2934\u2935\u3030\u303d", r)
}

// split returns a grant's sections as lists of values. A list with * in it is *,
// and trailing wildcards are dropped, since a grant allows all below it anyway.
func split(grant string) [][]string {
	var sections [][]string
	for section := range strings.SplitSeq(Fold(grant), ":") {
		values := strings.Split(section, ",")
		for _, value := range values {
			if value == wildcard {
				values = []string{wildcard}
				break
			}
		}
		sections = append(sections, values)
	}
	for len(sections) > 0 && sections[len(sections)-1][0] == wildcard {
		sections = sections[:len(sections)-1]
	}
	return sections
}
