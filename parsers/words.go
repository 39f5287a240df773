package parsers

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
)

// A word is one value. A quoted one is never a flag.
type word struct {
	text      string
	raw       string // the command as it was typed, from this word to its end
	quoted    bool
	opensLine bool // a line break comes before it
	exact     bool // a shell gave it, so no chat client has padded or fenced it
}

// isSpace includes the invisible marks that come along with copied text.
func isSpace(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' || r == '\u2060'
}

func isPadding(r rune) bool { return isSpace(r) || unicode.Is(unicode.Bidi_Control, r) }

// split cuts text into words. A quote counts only at the start of a word, or after --flag=,
// so that apostrophes, inch marks and JSON stay as typed. With an error, the last word is the one that has it.
func split(text string) ([]word, error) {
	var words []word
	endless := map[string]bool{}
	for {
		padded := text
		text = strings.TrimLeftFunc(text, isPadding)
		if text == "" {
			return words, nil
		}
		opensLine := strings.ContainsAny(padded[:len(padded)-len(text)], "\n\r\u2028\u2029")
		head, raw := "", text
		if _, dashed := undash(text); dashed {
			if i := strings.IndexFunc(text, func(r rune) bool { return r == '=' || isSpace(r) }); i > 0 && text[i] == '=' {
				head, text = text[:i+1], text[i+1:]
			}
		}
		value, rest, quoted, err := unquote(text, endless)
		if err != nil {
			return append(words, word{text: head + text, raw: raw, quoted: head == "", opensLine: opensLine}), err
		}
		if !quoted {
			end := strings.IndexFunc(text, isSpace)
			if end < 0 {
				end = len(text)
			}
			value, rest = strings.TrimRightFunc(text[:end], isPadding), text[end:]
		}
		words, text = append(words, word{text: head + value, raw: raw, quoted: quoted && head == "", opensLine: opensLine}), rest
	}
}

// closers returns the marks that end a quote. Phones mix straight and curled ones freely.
func closers(open rune) (marks string, single bool) {
	switch open {
	case '"', '“', '”', '„', '‟', '＂':
		return `"“”＂`, false
	case '«', '»':
		return "«»", false
	case '「':
		return "」", false
	case '\'', '‘', '‚':
		return "'‘’", true
	}
	return "", false
}

// unquote reads a quoted value from the start of text, if one is there.
// endless remembers the marks that end no word further on, so that the text is searched only once for each.
func unquote(text string, endless map[string]bool) (value, rest string, quoted bool, err error) {
	open, width := utf8.DecodeRuneInString(text)
	if open == '`' {
		return uncode(text)
	}
	marks, single := closers(open)
	if marks == "" {
		return "", text, false, nil
	}
	body, inner, touched := text[width:], false, false
	if endless[marks] && (single || strings.ContainsAny(body, marks)) {
		return "", text, false, nil
	}
	for i, r := range body {
		if !strings.ContainsRune(marks, r) {
			continue
		}
		after := body[i+utf8.RuneLen(r):]
		// \" is a quote inside the value, unless it is the end of a path such as "C:\dir\".
		if r == '"' && strings.HasSuffix(body[:i], `\`) && (inner || !atWordEnd(after)) {
			inner = !inner
			continue
		}
		touched = true
		if atWordEnd(after) {
			value = strings.ReplaceAll(body[:i], `\"`, `"`)
			if open == '«' { // French keyboards pad them
				value = strings.Trim(value, "\u00a0\u202f")
			}
			return value, strings.TrimPrefix(after, ","), true, nil
		}
	}
	endless[marks] = true
	if single || touched { // an apostrophe, as in 'tis, or prose such as "this"?
		return "", text, false, nil
	}
	return "", "", false, unclosed(string(open))
}

// atWordEnd lets a comma and a space follow a quote, as in a list of quoted values.
func atWordEnd(after string) bool {
	next, _ := utf8.DecodeRuneInString(strings.TrimPrefix(after, ","))
	return after == "" || isPadding(next)
}

var fenceLanguage = regexp.MustCompile(`^[\w+#-]{0,16}\n`)

// uncode reads a code span or a fenced block. Nothing inside one is special.
func uncode(text string) (value, rest string, quoted bool, err error) {
	fence := text[:len(text)-len(strings.TrimLeft(text, "`"))]
	value, rest, closed := strings.Cut(text[len(fence):], fence)
	if !closed {
		return "", "", false, unclosed(fence)
	}
	if len(fence) >= 3 {
		value = strings.ReplaceAll(value, "\r\n", "\n")
		if body := value[len(fenceLanguage.FindString(value)):]; strings.TrimSpace(body) != "" {
			value = body
		}
		value = strings.TrimSuffix(value, "\n")
	}
	if atWordEnd(rest) {
		return value, strings.TrimPrefix(rest, ","), true, nil
	}
	// What touches the span belongs to its word: `a:b`:c must not become the wider a:b.
	end := strings.IndexFunc(rest, isSpace)
	if end < 0 {
		end = len(rest)
	}
	return value + strings.ReplaceAll(rest[:end], "`", ""), rest[end:], true, nil
}

func unclosed(mark string) error {
	if mark[0] == '`' {
		return bot.Errorf(bot.Invalid, "A backtick quote is opened and never closed, so nothing was run.")
	}
	return bot.Errorf(bot.Invalid, "The quote `%s` is opened and never closed, so nothing was run.", mark)
}

// undash strips the dashes from a word that starts like a flag: --, or what a phone makes of it, or one -.
func undash(text string) (rest string, ok bool) {
	rest = strings.TrimLeft(text, "-—–―−")
	first, _ := utf8.DecodeRuneInString(rest)
	dashes := utf8.RuneCountInString(text[:len(text)-len(rest)])
	return rest, dashes >= 1 && dashes <= 2 && (unicode.IsLetter(first) || strings.HasPrefix(text, "--") && unicode.IsDigit(first))
}
