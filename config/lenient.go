package config

// This file keeps what people write, and grantbot has always read, but the YAML library would refuse
// or read another way. No step here adds or removes a line, so errors keep their line numbers.

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
)

const (
	maxStandIns = 100_000
	// maxRereadBytes bounds the work of mending a file, which is parsed again after each round.
	maxRereadBytes = 4 << 20
)

// standIns carry text past the library as letters and digits, which mean the same everywhere in YAML.
// A stand-in is the text in hex between two markers. The marker is random, so that no file can forge one.
type standIns struct{ marker string }

func newStandIns() standIns { return standIns{"Z" + rand.Text()[:11]} }

func (s standIns) hide(text string) string {
	return s.marker + hex.EncodeToString([]byte(text)) + s.marker
}

// restore returns a scalar's text with no stand-in left.
func (s standIns) restore(n *yaml.Node) string {
	if !strings.Contains(n.Value, s.marker) {
		return n.Value
	}
	parts := strings.Split(n.Value, s.marker)
	for i := 1; i < len(parts); i += 2 {
		hidden, _ := hex.DecodeString(parts[i]) // hide wrote it
		parts[i] = string(hidden)
		if n.Style&yaml.DoubleQuotedStyle != 0 && surrogatePair.Match(hidden) {
			_ = json.Unmarshal([]byte(`"`+parts[i]+`"`), &parts[i]) // the pattern is valid JSON
		}
	}
	return strings.Join(parts, "")
}

// surrogatePair is how JSON writes an emoji.
var surrogatePair = regexp.MustCompile(`^\\u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2})`)

// hideMisread hides what is plain text wherever it stands, but not to the library: control characters,
// Unicode's own line ends, and surrogate pairs. It also hides %TAG, with which a file could make
// each of its tags as long as itself.
func (s standIns) hideMisread(text string) (string, error) {
	var out strings.Builder
	for count := 0; text != ""; {
		r, size := utf8.DecodeRuneInString(text)
		misread := r < ' ' && r != '\t' && r != '\n' || r >= 0x7f && r <= 0x9f || r == 0x2028 || r == 0x2029 || r == 0xfffe || r == 0xffff
		switch {
		case strings.HasPrefix(text, `\\`):
			size = len(`\\`)
		case r == '\\' && surrogatePair.MatchString(text):
			misread, size = true, len(`\ud83d\ude00`)
		case strings.HasPrefix(text, "%TAG"):
			misread = true
		}
		if misread {
			count++
			out.WriteString(s.hide(text[:size]))
		} else {
			out.WriteString(text[:size])
		}
		if count > maxStandIns {
			return "", errors.New("it has too many control characters or escapes")
		}
		text = text[size:]
	}
	return out.String(), nil
}

// skipDirectives makes comments of the % lines before the first ---. The library refuses %YAML 1.2.
func skipDirectives(text string) string {
	end := 0
	for line := range strings.Lines(text) {
		if strings.HasPrefix(line, "---") {
			return strings.ReplaceAll("\n"+text[:end], "\n%", "\n#")[1:] + text[end:]
		}
		if line[0] != '%' && !strings.ContainsAny(strings.TrimLeft(line, " \t")[:1], "#\n") {
			break
		}
		end += len(line)
	}
	return text
}

// loadLeniently loads a file, and mends it and loads it again for as long as that helps, up to so many bytes in all.
func loadLeniently(text string, s standIns, maxReread int) ([]*yaml.Node, error) {
	for reread := 0; ; reread += len(text) {
		documents, err := load(text)
		var mended string
		if err != nil {
			mended = mendAt(text, err, s)
		} else {
			mended = spaceColons(text, documents)
		}
		if mended == text || reread+len(text) > maxReread {
			return documents, err
		}
		text = mended
	}
}

var (
	loneQuestionMark = regexp.MustCompile(`^\?(\n|[ \t]+[#\n])`)
	foreignLetters   = regexp.MustCompile(`^[^\x00-\x7f]+`)
)

// mendAt mends the place where the library stopped, if that has only one possible meaning.
func mendAt(text string, err error, s standIns) string {
	bad, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return text
	}
	at := offsets(text, []place{{bad.Mark.Line, bad.Mark.Column}})[0]
	before, rest := text[:at], text[at:]
	switch {
	case rest == "":
	case rest[0] == '#' && strings.Contains(bad.Message, "comment without"), // "a"#comment
		strings.ContainsAny(rest[:1], "[{") && strings.HasSuffix(before, ":") && strings.HasSuffix(bad.ContextMsg, "a flow mapping"): // {can:[a]}
		return before + " " + rest
	case strings.ContainsAny(rest[:1], "-%") && strings.Contains(bad.Message, "cannot start any token"), // [printf, %s, -]
		loneQuestionMark.MatchString(rest) && strings.Contains(bad.Message, "keys are not allowed"), // prefix: ?
		strings.ContainsAny(rest[:1], ",}") && strings.HasSuffix(bad.ContextMsg, "a block node"):    // prefix: ,
		return before + s.hide(rest[:1]) + rest[1:]
	case strings.HasSuffix(bad.ContextMsg, "an anchor") || strings.HasSuffix(bad.ContextMsg, "an alias"): // &größe
		if letters := foreignLetters.FindString(rest); letters != "" {
			return before + s.hide(letters) + rest[len(letters):]
		}
	}
	return text
}

// spaceColons makes {ttl:7d} into {ttl: 7d}. To YAML, the first is one key with no value.
func spaceColons(text string, documents []*yaml.Node) string {
	var colons []place
	for _, document := range documents {
		colons = appendTightColons(colons, document)
	}
	var out strings.Builder
	done := 0
	for _, at := range offsets(text, colons) {
		if strings.HasPrefix(text[at:], ":") {
			out.WriteString(text[done:at+1] + " ")
			done = at + 1
		}
	}
	return out.String() + text[done:]
}

// appendTightColons finds the first colon in each key in { } that has no value. The one in :// is no key's end.
func appendTightColons(colons []place, n *yaml.Node) []place {
	for i, child := range n.Content {
		if hasBraces(n) && i%2 == 0 && isPlain(child) && isLeftOut(n.Content[i+1]) {
			if key, value, found := strings.Cut(child.Value, ":"); found && key != "" && !strings.HasPrefix(value, "/") {
				colons = append(colons, place{child.Line, child.Column + utf8.RuneCountInString(key)})
			}
		}
		colons = appendTightColons(colons, child)
	}
	return colons
}

// keepFinalColon reads the last item of [scp, file, host:] as text. To YAML, it is a key with no value.
func keepFinalColon(item *yaml.Node) *yaml.Node {
	if item.Kind != yaml.MappingNode || item.Style != yaml.FlowStyle || len(item.Content) != 2 {
		return item
	}
	key, value := item.Content[0], item.Content[1]
	if hasBraces(item) || !isPlain(key) || !isLeftOut(value) {
		return item
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: key.Value + ":", Line: item.Line}
}

// hasBraces tells a mapping in { } from the pair in [key: value], which starts where its key does.
func hasBraces(n *yaml.Node) bool {
	if n.Kind != yaml.MappingNode || n.Style&yaml.FlowStyle == 0 {
		return false
	}
	return len(n.Content) == 0 || n.Content[0].Line != n.Line || n.Content[0].Column != n.Column
}

func isPlain(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Style == 0 && n.Anchor == "" }

func isLeftOut(n *yaml.Node) bool { return isPlain(n) && n.Value == "" }

// A place is where the library says a character is. Both numbers start at 1.
type place struct{ line, column int }

// offsets returns where each place is in text, or the text's length for one that is not there. The places are in order.
func offsets(text string, places []place) []int {
	found := slices.Repeat([]int{len(text)}, len(places))
	here, next := place{1, 1}, 0
	for i, r := range text {
		if next == len(places) {
			break
		}
		if here == places[next] {
			found[next] = i
			next++
		}
		here.column++
		if r == '\n' {
			here = place{here.line + 1, 1}
		}
	}
	return found
}
