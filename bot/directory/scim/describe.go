package scim

import (
	_ "embed" // for the description
	"slices"
	"strings"
)

//go:embed service.json
var description []byte

// describe answers the routes by which a client learns what the service can do.
func describe(name, id string) (object, error) {
	found := objectOf(description).get(name)
	if found == nil {
		return nil, notFound()
	}
	if one := objectOf(found); one != nil {
		return one, nil
	}
	all := objectsOf(found)
	if id == "" {
		return page(all, 1, len(all)), nil
	}
	if i := slices.IndexFunc(all, func(o object) bool { return strings.EqualFold(o.text("id"), id) }); i >= 0 {
		return all[i], nil
	}
	return nil, notFound()
}
