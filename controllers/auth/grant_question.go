package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/chain/rule"
	"github.com/grantbot/grantbot/bot/shiro"
)

// logoutPermission is the one that the gate never asks the chain about.
const logoutPermission = "bot:auth:session:delete"

// askedAbout reads what `!!why` or `!!who` is about: a permission, a noun, or a command. A command's values
// are read as a run would read them, since links can go by them; failing that, as `--commands` would.
func (g grants) askedAbout(ctx context.Context, call *bot.Call) (permission string, args bot.Args, err error) {
	words := strings.Fields(strings.TrimPrefix(bot.Unescape(call.Args.Get("permission")), "!!"))
	spec, values := commandIn(call.Catalog, words)
	if spec == nil && len(words) == 1 {
		if grants, _, err := readPhrase(call.Catalog, words); err == nil && len(grants) == 1 {
			return grants[0], nil, nil
		}
	}
	if len(values) == 0 {
		permission, err = permissionArg(call)
		return permission, nil, err
	}
	if permission, args, err = g.bindWords(ctx, call, spec, values, func(a bot.Arg) bool { return !a.Flag }); err == nil {
		return permission, args, nil
	}
	if permission, args, other := g.bindWords(ctx, call, spec, values, func(a bot.Arg) bool { return a.Permission }); other == nil {
		return permission, args, nil
	}
	// What is left is a * for a value, or only the first of several. A phrase would take a mention for a uid.
	if !slices.ContainsFunc(spec.Args, func(a bot.Arg) bool { return a.Permission && a.Type == bot.Subject }) {
		if permission, other := permissionArg(call); other == nil {
			return permission, nil, nil
		}
	}
	return "", nil, err
}

// commandIn returns the command that the words start with, if any, and the words after it.
func commandIn(catalog *bot.Catalog, words []string) (*bot.Spec, []string) {
	if len(words) == 0 {
		return nil, nil
	}
	noun := shiro.Fold(words[0])
	if len(words) > 1 {
		if spec := catalog.Find(noun, shiro.Fold(words[1])); spec != nil {
			return spec, words[2:]
		}
	}
	if spec := cmp.Or(catalog.Short(noun), catalog.Find(noun, "run")); spec != nil {
		return spec, words[1:]
	}
	return nil, nil
}

// bindWords gives the words, in order, to the arguments that take them. Only the permission's are required.
func (g grants) bindWords(ctx context.Context, call *bot.Call, spec *bot.Spec, words []string, takes func(bot.Arg) bool) (string, bot.Args, error) {
	lenient, raw := *spec, bot.Args{}
	lenient.Args = slices.Clone(spec.Args)
	for i, a := range spec.Args {
		lenient.Args[i].Optional = !a.Permission
		take := min(1, len(words))
		if a.Type == bot.Text || a.Type == bot.Rest || a.List {
			take = len(words)
		}
		if takes(a) && take > 0 {
			raw[a.Name], words = words[:take], words[take:]
		}
		if a.Type == bot.Rest && raw.Has(a.Name) {
			raw[a.Name] = []string{raw.Get(a.Name)}
		}
		if word := cmp.Or(raw.Get(a.Name), a.Default); a.Type == bot.Subject && !a.List && word != "" {
			id, err := g.person(ctx, call, spec, word)
			if err != nil {
				return "", nil, err
			}
			raw[a.Name] = []string{id}
		}
	}
	if len(words) > 0 {
		return "", nil, bot.Errorf(bot.Invalid, "%s is one value too many for `%s`.", bot.Code(words[0]), spec.Usage())
	}
	args, permission, err := lenient.Bind(raw)
	if err != nil {
		return "", nil, err
	}
	permission, err = chain.Permission(permission)
	return permission, audit.PublicArgs(spec, args), err
}

// person returns someone in the form that the command's links would see. A declared command goes by uid,
// and anyone may ask, so a user's name is not looked up for one.
func (g grants) person(ctx context.Context, call *bot.Call, spec *bot.Spec, word string) (string, error) {
	var who bot.Who
	if directory, ok := call.Conversation.(bot.Directory); ok {
		var err error
		if who, err = directory.Who(ctx, word); err != nil {
			return "", err
		}
	}
	id := cmp.Or(who.ID, bot.Qualified(word, g.Kinds))
	if !spec.Builtin() && (id == "" || bot.IsGroup(id)) {
		return "", bot.Errorf(bot.Invalid, "To ask about `!!%s`, give one person's mention or LISTENER/UID in place of %s.", spec.Name(), bot.Code(word))
	}
	return cmp.Or(id, who.Name, strings.TrimPrefix(word, "@")), nil
}

// commandNotes says, each on a new line, what an answer about a permission leaves open.
func (c Core) commandNotes(catalog *bot.Catalog, permission string, held bool) (notes string) {
	spec := rule.SpecOf(catalog, permission)
	switch {
	case permission == logoutPermission:
		return "\nLogging out skips every check."
	case spec == nil && slices.ContainsFunc(catalog.Specs(), func(s *bot.Spec) bool { return strings.HasPrefix(s.Permission(), permission+":") }):
		return "\nThis is about every command under it at once. Name one to ask about it alone."
	case spec == nil:
		return c.unmatched(catalog, []string{permission})
	}
	sections := slices.DeleteFunc(slices.Clone(spec.Args), func(a bot.Arg) bool { return !a.Permission })
	if said := strings.Count(permission, ":") - strings.Count(spec.Permission(), ":"); said < len(sections) {
		notes += fmt.Sprintf("\nThis is about every %s at once. Add one to ask about it alone.", strings.ToUpper(sections[said].Name))
	}
	if held && spec.Approvals != nil {
		notes += fmt.Sprintf("\nA run may wait for %s.", bot.Count(spec.Approvals.Count, "approval"))
	}
	return notes
}
