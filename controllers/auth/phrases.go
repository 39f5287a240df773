package auth

import (
	"fmt"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
)

// commandGrants turns the values of --commands into grants. A quoted value, or one between commas,
// is one command; loose words are read as few commands as they can make, which is the narrower reading.
func commandGrants(catalog *bot.Catalog, values []string) ([]string, error) {
	var runs [][]string
	open := false
	for _, value := range values {
		for i, part := range strings.Split(value, ",") {
			words := strings.Fields(strings.TrimPrefix(strings.TrimSpace(part), "!!"))
			if open && i == 0 && len(words) == 1 {
				runs[len(runs)-1] = append(runs[len(runs)-1], words[0])
				continue
			}
			open = len(words) == 1
			if len(words) > 0 {
				runs = append(runs, words)
			}
		}
	}
	if len(runs) == 0 && len(values) > 0 {
		return nil, bot.Errorf(bot.Invalid, "`--commands` needs a command, such as `echo`.")
	}
	var grants []string
	for _, words := range runs {
		for len(words) > 0 {
			found, rest, err := readPhrase(catalog, words)
			if err != nil {
				return nil, err
			}
			grants, words = append(grants, found...), rest
		}
	}
	return grants, nil
}

// readPhrase reads one command off the words: a noun, then perhaps a verb, then perhaps its permission arguments.
func readPhrase(catalog *bot.Catalog, words []string) (grants, rest []string, err error) {
	known := func(word string) bool {
		return catalog.Verbs(shiro.Fold(word)) != nil || catalog.Short(shiro.Fold(word)) != nil
	}
	noun, rest := shiro.Fold(words[0]), words[1:]
	spec := catalog.Short(noun)
	switch {
	case spec != nil:
	case len(rest) > 0 && catalog.Find(noun, shiro.Fold(rest[0])) != nil:
		spec, rest = catalog.Find(noun, shiro.Fold(rest[0])), rest[1:]
	case catalog.Find(noun, "run") != nil:
		spec = catalog.Find(noun, "run")
	case !known(noun) || len(rest) > 0 && !known(rest[0]):
		_, err := catalog.Lookup(noun, strings.Join(rest[:min(1, len(rest))], ""))
		return nil, nil, err
	default:
		for _, verb := range catalog.Verbs(noun) {
			spec := catalog.Find(noun, verb)
			grant := spec.Permission()
			if !slices.Contains(spec.Aliases, noun+" "+verb) { // an alias stands for one command only
				grant = strings.TrimSuffix(grant, ":"+verb)
			}
			grants = append(grants, grant)
		}
		return slices.Compact(grants), rest, nil
	}
	grant := spec.Permission()
	for _, a := range spec.Args {
		if !a.Permission || len(rest) == 0 {
			continue
		}
		value, err := a.Read(rest[0])
		switch {
		case a.Type == bot.Role:
			value = bot.FoldName(value)
		case a.Type == bot.Subject && rest[0] != "*": // a name or a mention would make a grant that no run asks for
			_, value, _ = strings.Cut(bot.Qualified(rest[0], nil), "/")
			if value == "" {
				return nil, nil, bot.Errorf(bot.Invalid, "The permission of `!!%s` goes by uid. Write LISTENER/UID or `*` in place of %s.", spec.Name(), bot.Code(rest[0]))
			}
		}
		if rest[0] == "*" {
			value = "*"
		} else if err != nil {
			return nil, nil, bot.Errorf(bot.Invalid, "%s will not do as the %s of `!!%s`: %v.", bot.Code(rest[0]), a.Name, spec.Name(), err)
		} else if !shiro.IsValue(value) {
			return nil, nil, bot.Errorf(bot.Invalid, "%s cannot be part of a permission.", bot.Code(value))
		}
		grant, rest = grant+":"+shiro.Fold(value), rest[1:]
	}
	if len(rest) > 0 && !known(rest[0]) {
		return nil, nil, bot.Errorf(bot.Invalid, "%s is not a command, and the permission of `!!%s` ends before it.", bot.Code(rest[0]), spec.Name())
	}
	return []string{grant}, rest, nil
}

// permissionArg reads what a question is about: a permission, or one command as it is typed.
func permissionArg(call *bot.Call) (string, error) {
	text := bot.Unescape(call.Args.Get("permission"))
	words := strings.Fields(strings.TrimPrefix(text, "!!"))
	spec, _ := commandIn(call.Catalog, words)
	if len(words) > 0 && !strings.Contains(text, ":") || spec != nil && strings.Contains(words[0], ":") { // as in "bot:job log"
		grants, rest, err := readPhrase(call.Catalog, words)
		if err != nil && len(words) > 1 {
			return "", err
		}
		if len(grants) == 1 && len(rest) == 0 && strings.Count(grants[0], ":") >= 3 {
			text = grants[0]
		}
	}
	return chain.Permission(text)
}

// matchesCommand reports whether a grant allows anything that the bot itself asks for, or is one that a new install has.
func (c Core) matchesCommand(catalog *bot.Catalog, grant string) bool {
	hasGrant := func(r *access.Role) bool { return slices.Contains(r.Grants, grant) }
	allows := func(spec *bot.Spec) bool {
		return slices.ContainsFunc(chain.Forms(spec, nil), func(f chain.Form) bool { return shiro.Overlaps(grant, f.Permission) })
	}
	return shiro.Overlaps(grant, "bot:util:metrics:get") || shiro.Overlaps(grant, bot.Kinds(c.Kinds).AllMessages()) ||
		strings.HasPrefix(grant, "ras:") || slices.ContainsFunc(catalog.Specs(), allows) ||
		slices.ContainsFunc(c.Engine.LastKnown().FirstRoles(), hasGrant)
}

// unmatched warns of grants that match no command, each on a new line. They may still serve /v1/check.
func (c Core) unmatched(catalog *bot.Catalog, grants []string) (warnings string) {
	count := 0
	for _, grant := range grants {
		if c.matchesCommand(catalog, grant) {
			continue
		}
		count++
		if count > 5 {
			return warnings + "\nMore of those grants match no command."
		}
		warnings += fmt.Sprintf("\nNote: %s matches no command.", bot.Code(grant))
		if near := nearestGrant(catalog, grant); near != "" {
			warnings += fmt.Sprintf(" Did you mean %s?", bot.Code(near))
		}
	}
	return warnings
}

// nearestGrant allows for a slip of the keys, and for a grant with its first sections left off.
func nearestGrant(catalog *bot.Catalog, grant string) string {
	grant = strings.TrimSuffix(grant, ":*")
	depth := strings.Count(grant, ":") + 1
	var candidates []string
	meant := map[string]string{}
	for start := range 3 {
		for _, spec := range catalog.Specs() {
			for _, f := range chain.Forms(spec, nil) {
				sections := strings.Split(f.Permission, ":")
				end := min(len(sections), start+depth)
				if part := strings.Join(sections[start:end], ":"); meant[part] == "" {
					candidates, meant[part] = append(candidates, part), strings.Join(sections[:end], ":")
				}
			}
		}
	}
	return meant[bot.Nearest(grant, candidates)]
}
