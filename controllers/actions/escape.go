package actions

import (
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
)

// jsonStart spots JSON where no Content-Type announces it: in plain text, a header, or one field of a form or a query.
var jsonStart = regexp.MustCompile(`^\s*(\{\s*"|\[\s*["{])`)

// standIn takes a value's place in the declaration's own text, so that no value decides how the next is escaped.
const standIn = "_"

func (r *request) fillURL(v values) (string, error) {
	text, declared := "", ""
	for _, p := range r.url {
		switch _, query, inQuery := strings.Cut(declared, "?"); {
		case p.arg == "":
			text, declared = text+p.text, declared+p.text
		case inQuery:
			text, declared = text+escapeAll(r.inField(query, p.arg, v)), declared+standIn
		case leavesPath(v[p.arg]):
			return "", refuse(p.arg, v[p.arg], "it goes in a URL's path, so it cannot be empty, `.` or `..`")
		default:
			text += escapeAll(v[p.arg])
		}
	}
	return text, nil
}

// escapeAll leaves only the characters that mean nothing anywhere in a URL.
func escapeAll(value string) string { return strings.ReplaceAll(url.QueryEscape(value), "+", "%20") }

// leavesPath reports whether a value could lead to another resource, even on a server that decodes before it routes.
func leavesPath(value string) bool {
	segments := strings.FieldsFunc(value, func(r rune) bool { return r == '/' || r == '\\' || r == ';' })
	return len(segments) == 0 || slices.Contains(segments, ".") || slices.Contains(segments, "..")
}

func (r *request) fillForm(t template, v values) string {
	text, declared := "", ""
	for _, p := range t {
		if p.arg != "" {
			text, declared = text+url.QueryEscape(r.inField(declared, p.arg, v)), declared+standIn
			continue
		}
		if p.secret && strings.HasSuffix(declared, "=") {
			p.text = url.QueryEscape(p.text)
		}
		text, declared = text+p.text, declared+p.text
	}
	return strings.TrimSpace(text)
}

// inField returns a value as the server should find it once it has decoded the form or the query.
// declared is the declaration's own text up to the value.
func (r *request) inField(declared, arg string, v values) string {
	_, field, _ := strings.Cut(declared[strings.LastIndexByte(declared, '&')+1:], "=")
	if decoded, err := url.QueryUnescape(field); err == nil {
		field = decoded
	}
	if jsonStart.MatchString(field) {
		return r.inJSON(field, arg, v)
	}
	return v[arg]
}

// fillText puts the values in as they are, unless the text is JSON.
func (r *request) fillText(t template, v values) string {
	if jsonStart.MatchString(t.fill(nil)) {
		return r.fillJSON(t, v)
	}
	return t.fill(v)
}

func (r *request) fillJSON(t template, v values) string {
	text := ""
	for _, p := range t {
		switch quoted, _ := endsInString(text); {
		case p.arg != "":
			text += r.inJSON(text, p.arg, v)
		case p.secret && quoted:
			text += outside.InJSON(p.text)
		default:
			text += p.text
		}
	}
	return text
}

// inJSON returns a value as it must stand after the start of a JSON text:
// escaped inside a string, and elsewhere as a JSON value of its own type.
func (r *request) inJSON(before, arg string, v values) string {
	value, given := v[arg]
	a, _ := r.spec.Arg(arg)
	switch quoted, escaping := endsInString(before); {
	case escaping: // the declaration's backslash would undo the value's escaping, so it is made to stand for itself
		return `\` + outside.InJSON(value)
	case quoted:
		return outside.InJSON(value)
	case !given:
		return "null"
	case a.Type == bot.Int || a.Type == bot.Bool:
		return value
	}
	return `"` + outside.InJSON(value) + `"`
}

// endsInString reports whether the start of a JSON text ends inside a string, and there on a backslash that escapes.
func endsInString(text string) (quoted, escaping bool) {
	for _, b := range []byte(text) {
		quoted, escaping = quoted != (b == '"' && !escaping), quoted && b == '\\' && !escaping
	}
	return quoted, escaping
}
