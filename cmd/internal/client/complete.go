package client

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
)

// A listed command is an item of /v1/catalog.
type listed struct {
	Name, Short string
	Order       []string
	Args        struct{ Properties map[string]argument }
}

type argument struct {
	Type  string
	Enum  []json.RawMessage
	Items *argument
}

func (a argument) choices() (values []string) {
	if a.Items != nil {
		return a.Items.choices()
	}
	for _, raw := range a.Enum {
		value := string(raw)
		_ = json.Unmarshal(raw, &value) // a number stays as it is written
		values = append(values, value)
	}
	return values
}

// Complete returns what could follow some words of a command, among the commands that the token may run.
func (c *Client) Complete(ctx context.Context, typed []string, wantsFlag bool) (next []string) {
	answer, err := c.ask(ctx, request{method: http.MethodGet, path: "v1/catalog"})
	var catalog struct{ Commands []listed }
	if err != nil || json.Unmarshal(answer.Data, &catalog) != nil {
		return nil
	}
	for _, command := range catalog.Commands {
		for _, spelling := range []string{command.Name, command.Short} {
			switch name := strings.Fields(spelling); {
			case len(name) == 0:
			case len(typed) < len(name) && slices.Equal(typed, name[:len(typed)]):
				next = append(next, name[len(typed)])
			case len(typed) >= len(name) && slices.Equal(typed[:len(name)], name):
				next = append(next, command.after(typed[len(name):], wantsFlag)...)
			}
		}
	}
	return next
}

// after returns the choices of the argument whose turn it is after some words, or else the flags that are left.
func (l listed) after(words []string, wantsFlag bool) (next []string) {
	given, awaited, values := map[string]bool{}, "", 0
	for _, word := range words {
		flag, isFlag := strings.CutPrefix(word, "--")
		name, _, inline := strings.Cut(flag, "=")
		switch {
		case isFlag && (inline || l.Args.Properties[name].Type == "boolean"):
			given[name], awaited = true, ""
		case isFlag:
			given[name], awaited = true, name
		case awaited != "":
			awaited = ""
		default:
			values++
		}
	}
	open := slices.DeleteFunc(slices.Clone(l.Order), func(name string) bool { return given[name] })
	switch {
	case awaited != "":
		return l.Args.Properties[awaited].choices()
	case values < len(open) && !wantsFlag:
		return l.Args.Properties[open[values]].choices()
	}
	for name := range l.Args.Properties {
		if !given[name] && !slices.Contains(open[:min(values, len(open))], name) {
			next = append(next, "--"+name)
		}
	}
	return next
}
