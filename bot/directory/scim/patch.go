package scim

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

const maxOperations = 10_000

// An operation is one step of a PATCH, on one path.
type operation struct {
	verb string // add, replace or remove
	path
	value json.RawMessage // nil if none was sent
}

// operationsOf reads a PATCH. A step with no path becomes one for each key of its value.
// A path that cannot be read is passed over, unless it may be about who is a member.
func operationsOf(body object) (all []operation, err error) {
	steps := objectsOf(body.get("Operations"))
	if len(steps) == 0 {
		return nil, invalid("invalidSyntax", "A PATCH needs a list of Operations.")
	}
	for _, step := range steps {
		verb := strings.ToLower(step.text("op"))
		values := object{step.text("path"): step.get("value")}
		if step.text("path") == "" {
			values = objectOf(step.get("value"))
		}
		switch {
		case verb != "add" && verb != "replace" && verb != "remove":
			return nil, invalid("invalidSyntax", "An op is add, replace or remove.")
		case values == nil:
			return nil, invalid("noTarget", "An operation needs a path, or an object as its value.")
		}
		for _, text := range slices.Sorted(maps.Keys(values)) {
			if p, ok := parsePath(text); ok {
				all = append(all, operation{verb, p, values[text]})
			} else if strings.Contains(strings.ToLower(text), "members") {
				return nil, invalid("invalidPath", `Name one member, as members[value eq "ID"].`)
			}
		}
	}
	if len(all) > maxOperations {
		return nil, invalid("tooMany", "That is too many operations for one PATCH.")
	}
	return all, nil
}

// apply carries out an operation on attributes that the bot only keeps.
func (o object) apply(op operation) {
	key := o.key(op.attribute)
	switch {
	case op.extension != "":
		key = o.key(op.extension)
		op.extension = ""
		o[key] = applied(o[key], op)
	case op.by != "":
		o[key] = appliedToItems(o[key], op)
	case op.sub != "":
		o[key] = applied(o[key], operation{op.verb, path{attribute: op.sub}, op.value})
	case op.verb == "remove" || op.value == nil || string(op.value) == "null":
		delete(o, key)
	default:
		o[key] = merged(o[key], op)
	}
}

func applied(raw json.RawMessage, op operation) json.RawMessage {
	inner := objectOf(raw)
	if inner == nil {
		inner = object{}
	}
	inner.apply(op)
	return encode(inner)
}

// appliedToItems changes the items of a list that the path selects. Entra relies on one being made if there is none.
func appliedToItems(raw json.RawMessage, op operation) json.RawMessage {
	items := objectsOf(raw)
	if op.verb == "remove" && op.sub == "" {
		return encode(append([]object{}, slices.DeleteFunc(items, op.selects)...))
	}
	if op.verb != "remove" && !slices.ContainsFunc(items, op.selects) {
		selector := encode(op.equals)
		if op.equals == "true" || op.equals == "false" {
			selector = json.RawMessage(op.equals)
		}
		items = append(items, object{op.by: selector})
	}
	for _, item := range items {
		if op.selects(item) && op.sub != "" {
			item.apply(operation{op.verb, path{attribute: op.sub}, op.value})
		} else if op.selects(item) {
			maps.Copy(item, objectOf(op.value))
		}
	}
	return encode(append([]object{}, items...))
}

// merged is an operation's value, with those parts of an object that it leaves out, and for add, the items that a list had.
func merged(old json.RawMessage, op operation) json.RawMessage {
	if had, sent := objectOf(old), objectOf(op.value); had != nil && sent != nil {
		for name, value := range sent {
			had[had.key(name)] = value
		}
		return encode(had)
	}
	var had, sent []json.RawMessage
	if op.verb != "add" || json.Unmarshal(old, &had) != nil || json.Unmarshal(op.value, &sent) != nil {
		return op.value
	}
	for _, item := range sent {
		if !slices.ContainsFunc(had, func(other json.RawMessage) bool { return string(encode(other)) == string(encode(item)) }) {
			had = append(had, item)
		}
	}
	return encode(had)
}
