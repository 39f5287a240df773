package bot

import (
	"fmt"
	"slices"
	"strings"
)

// ownPrefix stands before a noun to mean the built-in one, whatever a team has declared.
const ownPrefix = "bot:"

// firstBuiltIns are the built-ins whose names no team has ever been able to declare. The list never grows:
// a later built-in gives way to a team's command, so that an upgrade breaks no config.
const firstBuiltIns = ` account:create account:delete account:link account:password account:unlink account:web audit:list
	block:create block:delete block:list device:approve device:delete device:list echo:run
	grant:explain grant:get grant:holders grant:list help:run policy:apply policy:export policy:test policy:undo
	request:approve request:create request:delete request:deny request:get request:list
	role:assign role:create role:delete role:get role:list role:matrix role:unassign role:update
	session:create session:delete session:get token:create token:delete token:get token:list
	user:create user:delete user:get user:list user:update`

// teamNames has the verbs that a team has declared, by noun. A one-word name counts as a noun with the verb "run".
type teamNames map[string][]string

func namesOf(controllers []Controller) teamNames {
	names := teamNames{}
	for _, controller := range controllers {
		if controller.Scope == "bot" {
			continue
		}
		for _, spec := range controller.Specs {
			for _, name := range append([]string{spec.Noun + " " + spec.Verb, spec.Short}, spec.Aliases...) {
				noun, verb, two := strings.Cut(name, " ")
				if !two {
					verb = "run"
				}
				names[noun] = append(names[noun], verb)
			}
		}
	}
	return names
}

// giveWay renames a built-in whose name would change the meaning of something that a team can type.
func (names teamNames) giveWay(spec *Spec) {
	if slices.Contains(strings.Fields(firstBuiltIns), spec.Noun+":"+spec.Verb) {
		return
	}
	if spec.Short != "" && names[spec.Short] != nil {
		spec.Short = ""
	}
	verbs := names[spec.Noun]
	if slices.Contains(verbs, spec.Verb) || slices.Contains(verbs, "run") || verbs != nil && spec.Verb == "run" {
		spec.Noun = ownPrefix + spec.Noun
	}
}

// addAliases gives a command its other names, once every command has its own.
func (c *Catalog) addAliases(spec *Spec) error {
	for _, alias := range spec.Aliases {
		noun, verb, two := strings.Cut(alias, " ")
		switch {
		case !wordPattern.MatchString(noun) || two && !wordPattern.MatchString(verb):
			return fmt.Errorf("the alias %q must be one or two words of lower-case letters, digits, - or _", alias)
		case noun == "args" || c.shorts[noun] != nil || !two && c.verbs[noun] != nil || c.Find(noun, verb) != nil:
			return fmt.Errorf("the alias %q is taken", alias)
		case two:
			c.index(noun, verb, spec)
		default:
			c.shorts[noun] = spec
		}
	}
	return nil
}

// Spell returns how to type a built-in command, without the prefix: "job log", or "bot:job log" where a team has that name.
func (c *Catalog) Spell(noun, verb string) string {
	if spec := c.Find(ownPrefix+noun, verb); spec != nil {
		return spec.Name()
	}
	return (&Spec{Noun: ownPrefix + noun, Verb: verb}).Name()
}
