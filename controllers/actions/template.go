package actions

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

// callerName is the one placeholder that needs no argument.
const callerName = "caller"

// A piece of a template is the declaration's own text, a secret, or the place of a value.
type piece struct {
	text   string
	secret bool
	arg    string
}

type template []piece

// Other braces, such as JSON's and a script's ${NAME}, are plain text.
var placeholder = regexp.MustCompile(`\{\{[\w-]+\}\}|\$?\{[\w-]+\}`)

// parse finds the placeholders. A secret is never searched for them.
func (c *command) parse(source config.Template) (template, error) {
	var t template
	for _, part := range source.Parts() {
		if part.Variable != "" {
			t = append(t, piece{text: part.Text, secret: true})
			continue
		}
		c.warnOfBraces(part.Text)
		text, from := "", 0
		for _, at := range placeholder.FindAllStringIndex(part.Text, -1) {
			match := part.Text[at[0]:at[1]]
			name := strings.ToLower(strings.Trim(match, "{}"))
			_, declared := c.spec.Arg(name)
			text, from = text+part.Text[from:at[0]], at[1]
			switch {
			case match[1] == '{' && match[0] == '{':
				text += match[1 : len(match)-1]
			case declared || name == callerName:
				t, text = append(t, piece{text: text}, piece{arg: name}), ""
			case name[0] < 'a': // ${NAME}, or a count as in [0-9]{3}
				text += match
			default:
				return nil, fmt.Errorf("%s is not one of its args; for the braces themselves, write {%[1]s}", match)
			}
		}
		t = append(t, piece{text: text + part.Text[from:]})
	}
	return slices.DeleteFunc(t, func(p piece) bool { return p == piece{} }), nil
}

// parseAll parses each value of env or headers.
func (c *command) parseAll(sources map[string]config.Template) (map[string]template, error) {
	all := map[string]template{}
	for name, source := range sources {
		var err error
		if all[name], err = c.parse(source); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (t template) takesValues() bool {
	return slices.ContainsFunc(t, func(p piece) bool { return p.arg != "" })
}

// fill puts in the values as they are. What a value holds is never read as a placeholder.
func (t template) fill(v values) string {
	var text strings.Builder
	for _, p := range t {
		text.WriteString(p.text + v[p.arg])
	}
	return text.String()
}

// values are what the placeholders stand for. An optional argument that was left out is missing.
type values map[string]string

func (c *command) values(call *bot.Call) (values, error) {
	v := values{callerName: call.Caller.Name()}
	for i, a := range c.spec.Args {
		delete(v, a.Name)
		value := call.Args.Get(a.Name)
		switch {
		case a.Type == bot.Bool:
			value = fmt.Sprint(call.Args.Bool(a.Name))
		case !call.Args.Has(a.Name):
			continue
		case a.Type == bot.File:
			value = call.Paths[a.Name]
		case a.Type == bot.Subject:
			_, value, _ = strings.Cut(value, "/")
		}
		// A choice or a default is the declaration's own word.
		if strings.HasPrefix(value, "-") && !allowsDash(c.Args[i]) && !c.onlyInInput(a.Name) && len(a.Choices) == 0 && value != a.Default {
			return nil, refuse(a.Name, value, "it starts with `-`, so it could be taken for an option")
		}
		v[a.Name] = value
	}
	return v, nil
}

func refuse(arg, value, why string) error {
	return bot.Errorf(bot.Invalid, "%s will not do for `--%s`: %s.", bot.Code(value), arg, why)
}
