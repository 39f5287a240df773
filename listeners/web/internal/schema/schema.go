// Package schema describes commands' arguments and data in the part of JSON Schema that MCP and OpenAPI 3.0 share.
package schema

import (
	"encoding/json"
	"strconv"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// A Schema says what a JSON value may be. The zero Schema allows any.
type Schema struct {
	Ref         string            `json:"$ref,omitempty"`
	Type        string            `json:"type,omitempty"`
	Format      string            `json:"format,omitempty"`
	Description string            `json:"description,omitempty"`
	Nullable    bool              `json:"nullable,omitempty"` // only OpenAPI has it
	Enum        []json.RawMessage `json:"enum,omitempty"`
	Default     json.RawMessage   `json:"default,omitempty"`
	Minimum     json.Number       `json:"minimum,omitempty"`
	Maximum     json.Number       `json:"maximum,omitempty"`

	Items    *Schema `json:"items,omitempty"`
	MinItems int     `json:"minItems,omitempty"`

	Properties map[string]*Schema `json:"properties,omitzero"`
	Required   []string           `json:"required,omitempty"`
	// Others is false, or the schema of the properties that are not named.
	Others json.RawMessage `json:"additionalProperties,omitempty"`

	AnyOf []*Schema `json:"anyOf,omitempty"`
}

// Object returns the schema of an object that has the properties which are then added to it, and no others.
func Object() *Schema {
	return &Schema{Type: "object", Properties: map[string]*Schema{}, Others: json.RawMessage("false")}
}

// Add gives an Object a property.
func (s *Schema) Add(name string, property *Schema, required bool) {
	s.Properties[name] = property
	if required {
		s.Required = append(s.Required, name)
	}
}

// OfArgs returns the schema of some arguments, by name. Each has as its Choices those that the caller may use.
func OfArgs(args []bot.Arg) *Schema {
	object := Object()
	for _, a := range args {
		object.Add(a.Name, ofArg(a), a.Required())
	}
	return object
}

func ofArg(a bot.Arg) *Schema {
	value := &Schema{Type: "string"}
	switch a.Type {
	case bot.Int:
		value = &Schema{Type: "integer", Minimum: number(a.Min), Maximum: number(a.Max)}
	case bot.Bool:
		value.Type = "boolean"
	}
	for _, choice := range a.Choices {
		value.Enum = append(value.Enum, Literal(a.Type, choice))
	}
	if a.List {
		return &Schema{Type: "array", Items: value, MinItems: 1, Description: describe(a)}
	}
	if standard, err := a.Read(a.Default); a.Default != "" && !a.Secret && err == nil {
		value.Default = Literal(a.Type, standard)
	}
	value.Description = describe(a)
	return value
}

func number(text string) json.Number {
	n, err := strconv.Atoi(text)
	if err != nil {
		return ""
	}
	return json.Number(strconv.Itoa(n))
}

// Literal returns a value, which is in its standard form, as JSON.
func Literal(t bot.Type, value string) json.RawMessage {
	if t == bot.Bool && (value == "true" || value == "false") {
		return json.RawMessage(value)
	}
	if t == bot.Int && number(value) != "" {
		return json.RawMessage(number(value))
	}
	quoted, _ := json.Marshal(value) // strings always encode
	return quoted
}

// describe says in words what the schema cannot. A pattern is among that: JSON Schema's syntax is not RE2's.
func describe(a bot.Arg) string {
	words := []string{a.Summary}
	switch a.Type {
	case bot.Duration:
		words = append(words, "A time, such as 90s, 2h or 7d.")
		if a.Bounds() != "" {
			words = append(words, "It must be "+a.Bounds()+".")
		}
	case bot.Subject:
		words = append(words, "A user's name, or LISTENER/UID.")
	case bot.Channel:
		words = append(words, "LISTENER/CHANNEL.")
	case bot.File:
		words = append(words, "A file.")
	}
	if a.Pattern != nil {
		words = append(words, "It must match "+a.Pattern.String()+".")
	}
	return strings.TrimSpace(strings.Join(words, " "))
}
