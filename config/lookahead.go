package config

// The YAML library holds on to all of whatever starts a line or an item, in case a colon follows and makes it a key.
// That takes about 500 bytes for each byte of a long [a,a,a,…], so this file bounds how much it can be made to hold.

import (
	"regexp"
	"strings"
)

const maxLookahead = 512 << 10

const oneLineString = `"(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'`

var (
	// flowStart ends on each sign at which the library may start to hold, and on some in quotes and comments too.
	// The first choice is a line's own start, where a key may stand; the second is a value in brackets.
	flowStart = regexp.MustCompile(`(?m)^[ \t?:\x{feff}-]*[[{"'&*!]|(?::|[&!]\S*)[ \t]+[[{]`)
	// innerFlowStart finds the second choice in what looks like a string or a comment, but might not be one.
	innerFlowStart = regexp.MustCompile(`(?::|[&!]\S*)[ \t]+[[{]`)
	// flowToken matches only what the library is sure to split in the same way: a comment, a bracket or a comma,
	// a string on one line, or plain text with no quote or tag in it.
	flowToken = regexp.MustCompile(`^(?:\s#.*|\s|[][{},:]|` + oneLineString + `|[^][{},:\s"'!]+)`)
	// textLine is a line whose brackets, if it has any, are all in a comment or in one value.
	textLine = regexp.MustCompile(`^ *(?:- +)*(?:[\w-]+: +\w.*|(?:[\w-]+: +)?(?:` + oneLineString + `)?[ \t]*(?:#.*)?)$`)
)

// findLongLookahead returns the first line from which the library might hold more than maxLookahead bytes, or 0.
func findLongLookahead(text string) (line int) {
	if len(text) <= maxLookahead {
		return 0
	}
	checked, lineEnd := 0, 0
	for _, match := range flowStart.FindAllStringIndex(text, -1) {
		start := match[1] - 1
		if start < checked || len(text)-start <= maxLookahead {
			continue
		}
		if start >= lineEnd {
			lineEnd = start + strings.IndexByte(text[start:], '\n')
			if textLine.MatchString(text[strings.LastIndexByte(text[:start], '\n')+1 : lineEnd]) {
				checked = lineEnd
				continue
			}
		}
		startsLine := match[0] == 0 || text[match[0]-1] == '\n'
		scan := flowScan{text: text[start:], last: ',', holding: startsLine && text[match[0]:start] != documentStart}
		if !scan.isBounded() {
			return 1 + strings.Count(text[:start+scan.heldFrom], "\n")
		}
		checked = start + scan.at
	}
	return 0
}

// A flowScan follows brackets as the library will.
type flowScan struct {
	text      string
	at, depth int
	last      byte // how the last token started, spaces and comments aside

	holding             bool // what has been read since heldFrom may yet be a key
	heldFrom, heldDepth int
}

// isBounded reads until a line ends, or a colon comes, with no bracket open.
// Where it cannot be sure how the library reads on, all the rest of the file counts as held.
func (s *flowScan) isBounded() bool {
	for s.depth > 0 || !strings.HasPrefix(s.text[s.at:], "\n") && !strings.HasPrefix(s.text[s.at:], ": ") {
		if !s.holding {
			s.heldFrom, s.heldDepth = s.at, s.depth
		}
		if token := firstToken(s.text[s.at:]); token == "" || !s.take(token) {
			s.at = len(s.text)
			return s.at-s.heldFrom <= maxLookahead
		}
		if s.at-s.heldFrom > maxLookahead {
			return false
		}
	}
	return true
}

// firstToken returns the token that text starts with, or "" if that is in doubt.
func firstToken(text string) string {
	if len(text) > 1 && (strings.IndexByte("[]{},:", text[0]) >= 0 || text[0] == ' ' && text[1] != '#') { // spares the pattern
		return text[:1]
	}
	token := flowToken.FindString(text)
	if strings.ContainsAny(token, "[{") && innerFlowStart.MatchString(token) {
		return ""
	}
	return token
}

// take moves past a token, and reports whether it is sure what that was.
func (s *flowScan) take(token string) bool {
	s.at += len(token)
	sign := token[0]
	switch sign {
	case ' ', '\t', '\n':
		return true
	case '[', '{':
		s.depth++
	case ']', '}':
		s.depth--
	case '"', '\'':
		if strings.IndexByte("[{,:", s.last) < 0 { // it may be part of plain text
			return false
		}
	case ':':
		if s.last != '"' && s.last != '\'' && !strings.HasPrefix(s.text[s.at:], " ") {
			sign = 'a' // it is part of plain text
		}
	}
	s.last = sign
	switch {
	case s.holding && (s.depth < s.heldDepth || s.depth == s.heldDepth && sign == ':'):
		s.holding = false
	case strings.IndexByte("[{,", sign) >= 0 && (!s.holding || s.depth == s.heldDepth):
		s.holding, s.heldFrom, s.heldDepth = true, s.at, s.depth
	}
	return s.depth >= 0
}

const documentStart = "--- "

// markStart puts --- before a file that is all one { } or [ ], as JSON is. What follows --- on its line cannot be a key.
func markStart(text string) string {
	start := 0
	for line := range strings.Lines(text) {
		switch strings.TrimLeft(line, " \t")[0] {
		case '{', '[':
			return text[:start] + documentStart + text[start:]
		case '#', '\n':
			start += len(line)
		default:
			return text
		}
	}
	return text
}
