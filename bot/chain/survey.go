package chain

import (
	"context"
	"maps"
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
	args := slices.DeleteFunc(slices.Clone(spec.Args), func(a bot.Arg) bool { return !a.Permission })
	return Form{spec.Name(), spec.Permission()}.with(args, grants)
}

// with returns the forms that some further arguments make of f. Each value goes on with only the grants that could name the next.
func (f Form) with(args []bot.Arg, grants []string) (forms []Form) {
	if len(args) == 0 {
		return []Form{f}
	}
	byValue := grantsByValue(f.Permission, grants)
	values := args[0].Choices
	if len(values) == 0 {
		values = slices.DeleteFunc(slices.Sorted(maps.Keys(byValue)), func(v string) bool { return v == "*" })
		values = append(values, "*")
	}
	folded := map[string][]string{}
	for value, naming := range byValue {
		folded[shiro.Fold(value)] = append(folded[shiro.Fold(value)], naming...)
	}
	for _, value := range values {
		next := grants
		if value != "*" && len(args) > 1 {
			next = slices.Concat(folded[shiro.Fold(value)], folded["*"])
		}
		forms = append(forms, Form{f.Name + " " + value, f.Permission + ":" + shiro.Fold(value)}.with(args[1:], next)...)
	}
	return forms
}

// grantsByValue returns the grants that go on below prefix, by each value that they name in the section after it.
func grantsByValue(prefix string, grants []string) map[string][]string {
	byValue, depth := map[string][]string{}, strings.Count(prefix, ":")+1
	for _, grant := range grants {
		if strings.Count(grant, ":") < depth || !shiro.Overlaps(grant, prefix) {
			continue
		}
		for value := range strings.SplitSeq(strings.Split(grant, ":")[depth], ",") {
			byValue[value] = append(byValue[value], grant)
		}
	}
	return byValue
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
