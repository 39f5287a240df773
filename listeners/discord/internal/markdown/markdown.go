// Package markdown writes replies so that Discord shows them as they are, in messages that fit.
package markdown

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/listeners"
)

// Limit is the most that one message may be. Discord counts characters; counting bytes is never over that.
const Limit = 2000

const (
	fence    = "```"
	maxPiece = 900 // escaping may double it
)

// Messages renders the bot's words, in which code spans are the only markup, and then output, in which
// nothing is. No code span or fence is left open at the end of a message.
func Messages(text, output string) []string {
	var p packer
	p.addLines(text, render)
	for _, block := range blocks(strings.TrimRight(clean(output), "\n")) {
		p.add("\n", block)
	}
	p.flush()
	return p.messages
}

// Prose is Messages for output that is sentences. Nothing in it is markup, and its addresses can be tapped.
func Prose(text, output string) []string {
	var p packer
	p.addLines(text, render)
	p.addLines(output, renderProse)
	p.flush()
	return p.messages
}

func clean(text string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(text, string(unicode.ReplacementChar)), "\r\n", "\n")
}

type packer struct {
	messages []string
	current  string
}

func (p *packer) add(joint, piece string) {
	if len(p.current)+len(joint)+len(piece) > Limit {
		p.flush()
	}
	if p.current != "" {
		p.current += joint
	}
	p.current += piece
}

func (p *packer) addLines(text string, render func(line string) []string) {
	for line := range strings.SplitSeq(clean(text), "\n") {
		pieces := render(line)
		if whole := strings.Join(pieces, ""); len(whole) <= Limit {
			p.add("\n", whole)
			continue
		}
		p.flush()
		for _, piece := range pieces {
			p.add("", piece)
		}
	}
}

func (p *packer) flush() {
	if message := strings.TrimSpace(p.current); message != "" {
		p.messages = append(p.messages, message)
	}
	p.current = ""
}

var (
	// A line is made of code spans, addresses, words, and single characters.
	token      = regexp.MustCompile("`[^`]+`|https?://[^\\s`<>*|\\[\\]\\\\]+|[^\\s`]+|.")
	address    = regexp.MustCompile("https?://[^\\s`<>*|\\[\\]\\\\\"]+")
	wordOrGap  = regexp.MustCompile(`\S+|\s+`)
	blockStart = regexp.MustCompile(`^\s*(#|>|-#)`)
	harmless   = regexp.MustCompile(`^[\pL\pN]( ?[\pL\pM\pN.,;'’!?%()+=-])*$`)
	numbered   = regexp.MustCompile(`^\d+\. `)
)

// render cuts a line into pieces, between any two of which a message may end.
func render(line string) (pieces []string) {
	pieces, line = escapeStart(line)
	afterSpan := false
	for _, word := range token.FindAllString(line, -1) {
		span := len(word) > 2 && word[0] == '`'
		if span {
			word = word[1 : len(word)-1]
		}
		for _, part := range listeners.Split(word, maxPiece) {
			switch {
			case span && afterSpan: // two backticks in a row would be another kind of span
				part = " `" + part + "`"
			case span:
				part = "`" + part + "`"
			case !isAddress(word):
				part = escape(part)
			}
			pieces, afterSpan = append(pieces, part), span
		}
	}
	return pieces
}

// escapeStart takes the mark of a heading or a quote off a line, and returns it escaped.
func escapeStart(line string) (pieces []string, rest string) {
	if at := blockStart.FindStringSubmatchIndex(line); at != nil {
		return []string{line[max(at[2]-maxPiece, 0):at[2]] + `\` + line[at[2]:at[2]+1]}, line[at[2]+1:]
	}
	return nil, line
}

// renderProse is render for a line with no code spans, whose addresses may also stand in brackets or quotes.
func renderProse(line string) (pieces []string) {
	pieces, line = escapeStart(line)
	addText := func(text string) {
		for _, word := range wordOrGap.FindAllString(text, -1) {
			for _, part := range listeners.Split(word, maxPiece) {
				pieces = append(pieces, escape(part))
			}
		}
	}
	done := 0
	for _, at := range address.FindAllStringIndex(line, -1) {
		addText(line[done:at[0]])
		done = at[1]
		link, after := line[at[0]:at[1]], wordOrGap.FindString(line[done:])
		switch {
		case len(link) > Limit-2:
			addText(link)
		case escape(after) != after: // Discord would take the backslashes for more of the address
			pieces = append(pieces, "<"+link+">")
		default:
			pieces = append(pieces, link)
		}
	}
	addText(line[done:])
	return pieces
}

func isAddress(word string) bool {
	return (strings.HasPrefix(word, "http://") || strings.HasPrefix(word, "https://")) && !strings.ContainsAny(word, `<>*|[]\`)
}

// escape leaves alone a single _ inside a word, which is no markup.
func escape(word string) string {
	var out strings.Builder
	for i, r := range word {
		before, _ := utf8.DecodeLastRuneInString(word[:i])
		after, _ := utf8.DecodeRuneInString(word[i+utf8.RuneLen(r):])
		if strings.ContainsRune("\\*~|`[<", r) || r == '_' && (!isAlphanumeric(before) || !isAlphanumeric(after)) {
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}

func isAlphanumeric(r rune) bool {
	return r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r))
}

// blocks shows output in the lightest form that keeps it: bare, in a code span, or in fences.
func blocks(output string) []string {
	switch short := len(output) <= Limit-2; {
	case strings.TrimSpace(output) == "":
		return nil
	case short && harmless.MatchString(output) && !numbered.MatchString(output):
		return []string{output}
	case short && !strings.ContainsAny(output, "`\n\r\t") && !strings.Contains(output, "  ") && strings.TrimSpace(output) == output:
		return []string{"`" + output + "`"}
	}
	// Nothing escapes a fence inside a fence, so an invisible space goes between its backticks.
	for strings.Contains(output, fence) {
		output = strings.ReplaceAll(output, fence, "``\u200b`")
	}
	pieces := listeners.Split(output, Limit-2*len(fence+"\n"))
	for i, piece := range pieces {
		pieces[i] = fence + "\n" + piece + "\n" + fence
	}
	return pieces
}
