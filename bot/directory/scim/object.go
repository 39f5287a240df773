package scim

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
)

// An object is JSON whose keys ignore case, and whose values are kept as they were sent.
type object map[string]json.RawMessage

// encode is for values that always encode.
func encode[T any](value T) json.RawMessage {
	data, _ := json.Marshal(value)
	return data
}

// objectOf returns nil for JSON of another shape.
func objectOf(raw json.RawMessage) (o object) {
	if json.Unmarshal(raw, &o) != nil {
		return nil
	}
	return o
}

// objectsOf reads a list of objects, or a single one.
func objectsOf(raw json.RawMessage) (all []object) {
	items := []json.RawMessage{raw}
	if objectOf(raw) == nil && json.Unmarshal(raw, &items) != nil {
		return nil
	}
	for _, item := range items {
		if o := objectOf(item); o != nil {
			all = append(all, o)
		}
	}
	return all
}

// textOf returns a string's text, and any other value as it is written. Null and nothing are "".
func textOf(raw json.RawMessage) (text string) {
	if json.Unmarshal(raw, &text) != nil {
		return string(raw)
	}
	return text
}

// key returns the spelling that the object has a name in, or else the name.
func (o object) key(name string) string {
	if _, exact := o[name]; exact {
		return name
	}
	for key := range o {
		if strings.EqualFold(key, name) {
			return key
		}
	}
	return name
}

func (o object) get(name string) json.RawMessage { return o[o.key(name)] }

func (o object) text(name string) string { return textOf(o.get(name)) }

func (o object) remove(names ...string) {
	for key := range o {
		if slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(key, name) }) {
			delete(o, key)
		}
	}
}

// A path is extension:attribute[by eq "equals"].sub, where all but the attribute may be left out.
type path struct{ extension, attribute, by, equals, sub string }

const literal = `"(?:[^"\\]|\\.)*"|[\w.@-]+`

var pathForm = regexp.MustCompile(`(?i)^(?:(urn:[^\[]+):)?([\w$-]+)(?:\[\s*(\w+)\s+eq\s+(` + literal + `)\s*\])?(?:\.([\w$-]+))?$`)

func parsePath(text string) (p path, ok bool) {
	text = strings.TrimSpace(text)
	if strings.HasSuffix(strings.ToLower(text), ":user") { // a whole extension
		return path{attribute: text}, true
	}
	parts := pathForm.FindStringSubmatch(text)
	if parts == nil {
		return p, false
	}
	p = path{parts[1], parts[2], parts[3], textOf(json.RawMessage(parts[4])), parts[5]}
	if strings.HasPrefix(strings.ToLower(p.extension), coreSchemas) {
		p.extension = ""
	}
	return p, true
}

// is reports whether the path leads into an attribute of the core schema.
func (p path) is(attribute string) bool {
	return p.extension == "" && strings.EqualFold(p.attribute, attribute)
}

func (p path) selects(item object) bool {
	return p.by == "" || strings.EqualFold(item.text(p.by), p.equals)
}

// A filter is conditions that must all hold.
type filter []condition

// A condition is that a path leads to a value, or with no value that it leads to anything.
type condition struct {
	path
	value    string
	hasValue bool
}

var conditionForm = regexp.MustCompile(`(?i)^\s*([^\s\[]+(?:\[(?:"(?:[^"\\]|\\.)*"|[^\]"])*\][\w.]*)?)(?:\s+eq\s+(` + literal + `))?(?:\s+and\s+|\s*$)`)

// parseFilter reads what providers send: `eq`, joined by `and`.
func parseFilter(text string) (f filter, err error) {
	for strings.TrimSpace(text) != "" {
		parts := conditionForm.FindStringSubmatch(text)
		var p path
		ok := parts != nil && len(f) < 10
		if ok {
			p, ok = parsePath(parts[1])
		}
		if !ok || parts[2] == "" && p.by == "" {
			return nil, invalid("invalidFilter", `A filter is like userName eq "lin". Only eq and and are understood.`)
		}
		f = append(f, condition{p, textOf(json.RawMessage(parts[2])), parts[2] != ""})
		text = text[len(parts[0]):]
	}
	return f, nil
}

// matches judges a resource. known has its plain attributes by their names in lower case, and whole is asked only for any other.
func (f filter) matches(known map[string]string, whole func() object) bool {
	for _, c := range f {
		value, plain := known[strings.ToLower(c.attribute)]
		values := []string{value}
		if !plain || c.extension != "" {
			values = c.valuesIn(whole())
		}
		if !slices.ContainsFunc(values, c.accepts) {
			return false
		}
	}
	return true
}

// accepts ignores case, but for ids.
func (c condition) accepts(value string) bool {
	if c.is("id") || c.is("externalId") {
		return value == c.value
	}
	return !c.hasValue || strings.EqualFold(value, c.value)
}

func (p path) valuesIn(o object) (values []string) {
	if p.extension != "" {
		o = objectOf(o.get(p.extension))
	}
	items := objectsOf(o.get(p.attribute))
	if items == nil && p.by == "" && p.sub == "" {
		return []string{o.text(p.attribute)}
	}
	for _, item := range items {
		if p.selects(item) && p.sub != "" {
			values = append(values, item.text(p.sub))
		} else if p.selects(item) {
			values = append(values, item.text("value"))
		}
	}
	return values
}
