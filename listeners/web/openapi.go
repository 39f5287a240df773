package web

import (
	_ "embed" // for the document
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/web/internal/schema"
)

// openAPI describes the routes. What commands take and give is added from their specs.
//
//go:embed openapi.json
var openAPI []byte

// A jsonObject is one level of a document, with all below it as it was.
type jsonObject map[string]json.RawMessage

// A described document is kept for as long as its catalog is the current one.
type described struct {
	catalog *bot.Catalog
	body    []byte
}

func (s *Server) describeAPI(w http.ResponseWriter, r *http.Request) {
	body, err := s.apiDocument(r)
	if err != nil {
		fail(w, err)
		return
	}
	_ = writeJSON(w, http.StatusOK, body) // the client has gone
}

// apiDocument names the team's own commands only to someone who may run them.
func (s *Server) apiDocument(r *http.Request) ([]byte, error) {
	catalog := s.host.Pipeline.Gate.Catalog()
	switch r.URL.Query().Get("commands") {
	case "":
	case "mine":
		own, err := s.ownCommands(r)
		if err != nil {
			return nil, err
		}
		return s.compose(catalog, own)
	default:
		return nil, bot.Errorf(bot.Invalid, "`commands` can only be mine.")
	}
	if kept := s.described.Load(); kept != nil && kept.catalog == catalog {
		return kept.body, nil
	}
	body, err := s.compose(catalog, nil)
	if err == nil {
		s.described.Store(&described{catalog, body})
	}
	return body, err
}

// compose adds to the document the schema Data.NOUN.VERB for each built-in command, and Command.NOUN.VERB for each of a caller's own.
func (s *Server) compose(catalog *bot.Catalog, own []*bot.Spec) ([]byte, error) {
	added := map[string]*schema.Schema{}
	for _, spec := range catalog.Specs() {
		if spec.Builtin() {
			name := "Data." + strings.TrimPrefix(spec.Noun, "bot:") + "." + spec.Verb
			added[name] = dataSchema(spec)
		}
	}
	for _, spec := range own {
		name := "Command." + strings.ReplaceAll(spec.Noun, ":", ".") + "." + spec.Verb
		added[name] = commandSchema(spec)
		if added["Command"] == nil {
			added["Command"] = &schema.Schema{Description: "A command that this token may run."}
		}
		added["Command"].AnyOf = append(added["Command"].AnyOf, &schema.Schema{Ref: "#/components/schemas/" + name})
	}
	document, err := edit(openAPI, []string{"components", "schemas"}, func(schemas jsonObject) {
		for name, one := range added {
			schemas[name], _ = json.Marshal(one) // a Schema always encodes
		}
	})
	if err != nil || s.hasMCP {
		return document, err
	}
	return edit(document, []string{"paths"}, func(paths jsonObject) { delete(paths, mcpPath) })
}

// edit returns a document with the object at a path changed.
func edit(document []byte, path []string, change func(jsonObject)) ([]byte, error) {
	var object jsonObject
	err := json.Unmarshal(document, &object)
	if err != nil {
		return nil, err
	}
	if len(path) == 0 {
		change(object)
	} else {
		object[path[0]], err = edit(object[path[0]], path[1:], change)
	}
	changed, encodeErr := json.Marshal(object)
	return changed, errors.Join(err, encodeErr)
}

func dataSchema(spec *bot.Spec) *schema.Schema {
	data := &schema.Schema{}
	for _, t := range spec.Data {
		data.AnyOf = append(data.AnyOf, schema.OfType(t))
	}
	switch len(data.AnyOf) {
	case 0:
		data = schema.Object()
	case 1:
		data = data.AnyOf[0]
	}
	data.Description = spec.Summary
	return data
}

// commandSchema is the body that runs a command. Its files go beside that, in a form.
func commandSchema(spec *bot.Spec) *schema.Schema {
	exactly := func(word string) *schema.Schema {
		return &schema.Schema{Type: "string", Enum: []json.RawMessage{schema.Literal(bot.String, word)}}
	}
	args := schema.OfArgs(slices.DeleteFunc(slices.Clone(spec.Args), func(a bot.Arg) bool { return a.Type == bot.File }))
	command := schema.Object()
	command.Description = spec.Summary
	command.Add("noun", exactly(spec.Noun), true)
	command.Add("verb", exactly(spec.Verb), spec.Verb != "run")
	command.Add("args", args, len(args.Required) > 0)
	return command
}
