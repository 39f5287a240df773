package chain

import (
	"context"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A Form is one way to run a command: with its permission arguments set.
type Form struct {
	Name       string // such as "app deploy prod"; * stands for any other value
	Permission string
}

// Forms returns the ways to run a command that differ in permission: each choice of a permission
// argument or, for one with no choices, each value that the grants name and then any other.
func Forms(spec *bot.Spec, grants []string) []Form {
	forms := []Form{{spec.Name(), spec.Permission()}}
	for _, a := range spec.Args {
		if !a.Permission {
			continue
		}
		var longer []Form
		for _, f := range forms {
			values := a.Choices
			if len(values) == 0 {
				values = append(named(f.Permission, grants), "*")
			}
			for _, value := range values {
				longer = append(longer, Form{f.Name + " " + value, f.Permission + ":" + shiro.Fold(value)})
			}
		}
		forms = longer
	}
	return forms
}

// named returns the values that grants name in the section after prefix.
func named(prefix string, grants []string) []string {
	var values []string
	depth := strings.Count(prefix, ":") + 1
	for _, grant := range grants {
		if sections := strings.Split(grant, ":"); len(sections) > depth && shiro.Overlaps(grant, prefix) {
			values = append(values, strings.Split(sections[depth], ",")...)
		}
	}
	slices.Sort(values)
	return slices.DeleteFunc(slices.Compact(values), func(v string) bool { return v == "*" })
}

// Open reports whether the caller may run some form of a command, as far as a survey can tell.
func (c *Chain) Open(ctx context.Context, rights *access.Rights, grants []string, spec *bot.Spec) bool {
	return slices.ContainsFunc(Forms(spec, grants), func(f Form) bool {
		return c.Decide(ctx, Question{Rights: rights, Permission: f.Sample(), Survey: true}).Answer == Allow
	})
}

// Sample returns the form's permission with a value that no grant names in place of each *,
// since a block on one value overlaps * but leaves the others free.
func (f Form) Sample() string { return strings.ReplaceAll(f.Permission, ":*", ":(any)") }
