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
			if grant == takePermission { // `role` stands for the commands that manage roles
				continue
			}
			if !slices.Contains(spec.Aliases, noun+" "+verb) { // an alias stands for one command only
				grant = strings.TrimSuffix(grant, ":"+verb)
			}
			grants = append(grants, grant)
		}
		return slices.Compact(grants), rest, nil
	}
	grants = []string{spec.Permission()}
	for _, a := range spec.Args {
		if !a.Permission || len(rest) == 0 {
			continue
		}
		grants, err = withValues(grants, spec, a, rest[0])
		if err != nil {
			return nil, nil, err
		}
		rest = rest[1:]
	}
	if len(rest) > 0 && !known(rest[0]) {
		return nil, nil, bot.Errorf(bot.Invalid, "%s is not a command, and the permission of `!!%s` ends before it.", bot.Code(rest[0]), spec.Name())
	}
	return grants, rest, nil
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
