package bot

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/secure/precis"
)

// CleanName returns the name of a user or role in its standard form, with its case kept,
// or says why it cannot be one. Names follow PRECIS (RFC 8265), narrowed to letters, digits
// and - _ . so that none reads as a mention, a flag or a part of a grant.
func CleanName(name string) (string, error) {
	if utf8.RuneCountInString(name) > 64 {
		return "", errors.New("a name is at most 64 characters")
	}
	clean, err := precis.UsernameCasePreserved.String(name)
	if err != nil || clean == "" || strings.ContainsAny(clean[:1], "-_.") || strings.ContainsFunc(clean, func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("-_.", r)
	}) {
		return "", errors.New("a name has only letters, digits, `-`, `_` and `.`, and starts with a letter or digit")
	}
	alphabets := 0
	for _, script := range []*unicode.RangeTable{unicode.Latin, unicode.Cyrillic, unicode.Greek, unicode.Armenian, unicode.Cherokee} {
		if strings.ContainsFunc(clean, func(r rune) bool { return unicode.Is(script, r) }) {
			alphabets++
		}
	}
	if alphabets > 1 {
		return "", errors.New("a name may not mix alphabets whose letters look alike")
	}
	return clean, nil
}

// FoldName returns the form in which two names are the same name.
func FoldName(name string) string {
	if !isASCII(name) {
		if folded, err := precis.UsernameCaseMapped.String(name); err == nil {
			return folded
		}
	}
	return strings.ToLower(name)
}

// Skeleton returns a form that is the same for names that look the same, such as
// Latin "cop" and Cyrillic "сор". No two users, and no two roles, share one.
func Skeleton(name string) string {
	folded := FoldName(name)
	if isASCII(folded) {
		return folded
	}
	// Folded letters, of which the small or the capital form passes for a Latin one.
	alike, latin := []rune("авсԁеһніјкӏморԛѕтѵԝхуαβεηικμνορτυχζϲϳıɑɡɩօսոհց"), "abcdehhijklmopqstvwxyabehikmnoptyxzcjiagiounhg"
	mapped := strings.Map(func(r rune) rune {
		for i, candidate := range alike {
			if r == candidate {
				return rune(latin[i])
			}
		}
		return r
	}, folded)
	// A dot above these letters is drawn in place of their own.
	return strings.NewReplacer("i\u0307", "i", "j\u0307", "j").Replace(mapped)
}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}
