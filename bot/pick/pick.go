// Package pick fills in a text from JSON: {json.html_url}, {json.items.0.name} or {json.items[0].name}.
package pick

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A Text has placeholders. {{json.x}} stands for the braces themselves, and any other braces are plain text.
type Text string

var placeholder = regexp.MustCompile(`\{\{[\w-]+(?:\.[\w@$/:-]+|\[\d+\])*\}\}|\{[\w-]+(?:\.[\w@$/:-]+|\[\d+\])*\}`)

func steps(match string) []string {
	return strings.FieldsFunc(match, func(r rune) bool { return strings.ContainsRune("{}.[]", r) })
}

// Check refuses a placeholder that is neither a path from json nor one of the names.
func (t Text) Check(isName func(string) bool) error {
	for _, match := range placeholder.FindAllString(string(t), -1) {
		path := steps(match)
		if !strings.HasPrefix(match, "{{") && path[0] != "json" && (len(path) > 1 || !isName(strings.ToLower(path[0]))) {
			return fmt.Errorf("%s stands for nothing here; write {json.%s} for a field of the JSON, or {%[1]s} for the braces themselves", match, strings.Join(path, "."))
		}
	}
	return nil
}

// Fill puts in each value once, after passing it through escape. It also returns the placeholders that have no value.
// What a value holds is never read as a placeholder.
func (t Text) Fill(document json.RawMessage, named map[string]string, escape func(string) string) (filled string, missing []string) {
	filled = placeholder.ReplaceAllStringFunc(string(t), func(match string) string {
		if strings.HasPrefix(match, "{{") {
			return match[1 : len(match)-1]
		}
		path := steps(match)
		if path[0] != "json" {
			return escape(named[strings.ToLower(path[0])])
		}
		value, found := at(document, path[1:])
		if !found {
			missing = append(missing, match)
		}
		return escape(value)
	})
	return filled, missing
}

// AsIs escapes nothing.
func AsIs(value string) string { return value }

// at returns a string without its quotes, and any other value as it was written, so that a long number keeps its digits.
func at(value json.RawMessage, path []string) (text string, found bool) {
	for _, step := range path {
		var fields map[string]json.RawMessage
		var items []json.RawMessage
		index, err := strconv.Atoi(step)
		switch {
		case json.Unmarshal(value, &fields) == nil:
			value = fields[step]
		case err == nil && json.Unmarshal(value, &items) == nil && index >= 0 && index < len(items):
			value = items[index]
		default:
			return "", false
		}
	}
	var compact bytes.Buffer
	if json.Compact(&compact, value) != nil || compact.String() == "null" {
		return "", false
	}
	if json.Unmarshal(value, &text) == nil {
		return text, true
	}
	return compact.String(), true
}
