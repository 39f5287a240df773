package auth

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain/rule"
	"github.com/grantbot/grantbot/bot/shiro"
)

// maxPhraseGrants bounds the grants that the lists in one command can multiply to.
const maxPhraseGrants = 200

// A phrase is words that are read together, as one command or as several.
type phrase struct {
	words []string
	comma string // what parts it from the phrase before: ",", ", " or nothing
}

// commandGrants turns the values of --commands into grants. A quoted value is one command, and loose words are read as
// few commands as they can make, which is the narrower reading. A comma parts two commands, or two values of one argument.
func commandGrants(catalog *bot.Catalog, values []string) ([]string, error) {
	phrases := cutPhrases(values)
	if len(phrases) == 0 && len(values) > 0 {
		return nil, bot.Errorf(bot.Invalid, "`--commands` needs a command, such as `echo`.")
	}
	var commands []phraseCommand
	for _, next := range phrases {
		words := next.words
		if last := len(commands) - 1; last >= 0 {
			continues, err := continuesList(catalog, commands[last].grants[0], next)
			if err != nil {
				return nil, err
			}
			if continues { // that command is read again, with its longer list
				words = strings.Fields(strings.Join(commands[last].words, " ") + "," + strings.Join(words, " "))
				commands = commands[:last]
			}
		}
		found, err := readCommands(catalog, words)
		if err != nil {
			return nil, err
		}
		commands = append(commands, found...)
	}
	var grants []string
	for _, command := range commands {
		grants = append(grants, command.grants...)
	}
	return grants, nil
}

// cutPhrases cuts the values at their commas, and joins those that are loose words.
func cutPhrases(values []string) (phrases []phrase) {
	open, comma := false, ""
	for _, value := range values {
		for i, part := range strings.Split(value, ",") {
			if i > 0 {
				comma = ","
			}
			if i > 0 && (part == "" || part[0] == ' ') {
				comma = ", "
			}
			words := strings.Fields(strings.TrimPrefix(strings.TrimSpace(part), "!!"))
			if open && i == 0 && len(words) == 1 {
				last := &phrases[len(phrases)-1]
				last.words = append(last.words, words[0])
				continue
			}
			open = len(words) == 1
			if len(words) > 0 {
				phrases, comma = append(phrases, phrase{words, comma}), ""
			}
		}
	}
	return phrases
}

// A phraseCommand is the words that name one command, and the grants that they stand for.
type phraseCommand struct{ words, grants []string }

func readCommands(catalog *bot.Catalog, words []string) (commands []phraseCommand, err error) {
	for len(words) > 0 {
		grants, rest, err := readPhrase(catalog, words)
		if err != nil {
			return nil, err
		}
		commands = append(commands, phraseCommand{words[:len(words)-len(rest)], grants})
		words = rest
	}
	return commands, nil
}

// continuesList reports whether a phrase starts with another value for the argument that the grant before it ends in,
// as "web staging" does after "deploy api,". One that reads as a command is a command; if it may also be a choice, it is refused.
func continuesList(catalog *bot.Catalog, before string, next phrase) (bool, error) {
	spec, given := rule.SpecOf(catalog, before), strings.Count(before, ":")-3
	if next.comma == "" || spec == nil || given < 1 {
		return false, nil
	}
	a := slices.DeleteFunc(slices.Clone(spec.Args), func(a bot.Arg) bool { return !a.Permission })[given-1]
	_, unfit := a.Read(next.words[0])
	_, notCommand := readCommands(catalog, next.words)
	switch {
	case next.comma == ", ": // a mistyped command must not pass for a value
		return notCommand != nil && unfit == nil && len(a.Choices) > 0, nil
	case notCommand == nil && unfit == nil && a.HasChoices():
		return false, bot.Errorf(bot.Invalid, "%s could be a command, or another %s of `!!%s`. Write each command out, in quotes of its own.", bot.Code(next.words[0]), a.Name, spec.Name())
	}
	return notCommand != nil, nil
}

// withValues returns each grant with each of a list's values as a further section.
func withValues(grants []string, spec *bot.Spec, a bot.Arg, list string) (longer []string, err error) {
	words := strings.Split(list, ",")
	if len(grants)*len(words) > maxPhraseGrants {
		return nil, bot.Errorf(bot.TooLarge, "Those lists make more than %d grants for `!!%s`. Use `*` for one of them.", maxPhraseGrants, spec.Name())
	}
	for _, word := range words {
		section, err := sectionFor(spec, a, word)
		if err != nil {
			return nil, err
		}
		for _, grant := range grants {
			longer = append(longer, grant+":"+section)
		}
	}
	return longer, nil
}

// sectionFor returns a permission argument's value as it stands in a grant.
func sectionFor(spec *bot.Spec, a bot.Arg, word string) (string, error) {
	if word == "*" {
		return word, nil
	}
	value, err := a.Read(word)
	switch a.Type {
	case bot.Role:
		value = bot.FoldName(value)
	case bot.Subject: // a name or a mention would make a grant that no run asks for
		_, value, _ = strings.Cut(bot.Qualified(word, nil), "/")
		if value == "" {
			return "", bot.Errorf(bot.Invalid, "The permission of `!!%s` goes by uid. Write LISTENER/UID or `*` in place of %s.", spec.Name(), bot.Code(word))
		}
	}
	switch {
	case err != nil:
		return "", bot.Errorf(bot.Invalid, "%s will not do as the %s of `!!%s`: %v.", bot.Code(word), a.Name, spec.Name(), err)
	case !shiro.IsValue(value):
		return "", bot.Errorf(bot.Invalid, "%s cannot be part of a permission.", bot.Code(value))
	}
	return shiro.Fold(value), nil
}
