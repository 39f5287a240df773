package config

import (
	"encoding/json"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// A Template is text that remembers which parts of it came from ${VAR}, since those are secrets.
// It prints with ${VAR} in their place. DecodeConfig and DecodeLink mark those parts; Decode does not.
type Template string

// mark stands before a variable's name, before its value, and after it. No variable can hold one.
const mark = "\x00"

// A Part is a stretch of a Template.
type Part struct {
	Text     string
	Variable string // its name, if Text is a variable's value
}

// Parts returns the text in order, with no empty part.
func (t Template) Parts() []Part {
	var parts []Part
	for fields := range slices.Chunk(strings.Split(string(t), mark), 3) {
		if fields[0] != "" {
			parts = append(parts, Part{Text: fields[0]})
		}
		if len(fields) == 3 {
			parts = append(parts, Part{Text: fields[2], Variable: fields[1]})
		}
	}
	return parts
}

// Reveal returns the text with its secrets in it.
func (t Template) Reveal() string {
	text := ""
	for _, part := range t.Parts() {
		text += part.Text
	}
	return text
}

func (t Template) String() string {
	text := ""
	for _, part := range t.Parts() {
		if part.Variable != "" {
			part.Text = "${" + part.Variable + "}"
		}
		text += part.Text
	}
	return text
}

// MarshalText keeps the secrets out of JSON and structured logs.
func (t Template) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// DecodeConfig is Decode for a whole config, with the secrets in its declared commands marked.
func DecodeConfig(src Source) (*Config, error) {
	c := &Config{}
	src.warnings = &c.Warnings
	_, err := src.decodeMarked(c)
	return c, err
}

func (s Source) decodeMarked(into interface{ check() error }) (*node, error) {
	root, err := parse(s)
	if err != nil {
		return nil, err
	}
	v := reflect.ValueOf(into).Elem()
	return root, s.decode(s.marked(root, v.Type()), v, "the file")
}

// marked returns a copy of a node in which each variable that is bound for a Template stands between marks.
// The node itself is left alone, since an alias may share it.
func (s Source) marked(n *node, t reflect.Type) *node {
	out := *n
	switch kind := t.Kind(); {
	case t == reflect.TypeFor[Template]() && isConditional(n):
		return s.marked(n, reflect.TypeFor[conditionalItem]())
	case t == reflect.TypeFor[Template]():
		if canonical(n.key) == "body" && (n.shape == mapping || n.shape == list) {
			out.shape, out.text = scalar, n.json()
		}
		out.text = variable.ReplaceAllStringFunc(strings.ReplaceAll(out.text, mark, ""), func(match string) string {
			if name := variable.FindStringSubmatch(match)[1]; name != "" && s.Env != nil {
				if value, _ := s.Env(name); value != "" {
					return mark + name + mark + match + mark
				}
			}
			return match
		})
		return &out
	case kind == reflect.Pointer, kind == reflect.Slice && n.shape == scalar:
		return s.marked(n, t.Elem())
	}
	out.children = slices.Clone(n.children)
	for i, child := range n.children {
		if inner := typeAt(t, canonical(child.key)); inner != nil {
			out.children[i] = s.marked(child, inner)
		}
	}
	return &out
}

var lonePlaceholder = regexp.MustCompile(`^\{[a-zA-Z][\w-]*\}$`)

// json returns the JSON template that a request's body stands for when it is written in YAML.
// A placeholder that is a whole value loses its quotes, so that it keeps its argument's type.
func (n *node) json() string {
	var items []string
	for _, child := range n.children {
		if n.shape == mapping {
			items = append(items, quote(child.key)+": "+child.json())
		} else {
			items = append(items, child.json())
		}
	}
	switch {
	case n.shape == null:
		return "null"
	case n.shape == list:
		return "[" + strings.Join(items, ", ") + "]"
	case n.shape == mapping && len(items) == 1 && n.children[0].shape == null: // {name}, with no quotes
		return "{" + n.children[0].key + "}"
	case n.shape == mapping:
		return "{" + strings.Join(items, ", ") + "}"
	case lonePlaceholder.MatchString(n.text), n.bare && json.Valid([]byte(strings.ToLower(n.text))):
		return strings.ToLower(n.text)
	}
	return quote(n.text)
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted)
}

// typeAt returns the type of what stands under a key, or nil.
func typeAt(t reflect.Type, key string) reflect.Type {
	switch t.Kind() {
	case reflect.Slice, reflect.Map:
		return t.Elem()
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(t) {
			if key != "" && field.Tag.Get("yaml") == key {
				return field.Type
			}
		}
	}
	return nil
}
