package auth

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

const maxSearchWords = 6

func searchArg(summary string) bot.Arg {
	return bot.Arg{Name: "search", Type: bot.Text, Flag: true, Summary: summary}
}

// found reports whether each word of a call's --search is in one of the texts, in any case.
func found(call *bot.Call, texts ...string) bool {
	all := strings.ToLower(strings.Join(texts, " "))
	return !slices.ContainsFunc(searchWords(call), func(word string) bool { return !strings.Contains(all, word) })
}

func searchWords(call *bot.Call) []string {
	return strings.Fields(strings.ToLower(strings.TrimPrefix(strings.TrimSpace(bot.Unescape(call.Args.Get("search"))), "!!")))
}

// soughtGrants reads --search as a grant, or else as words of a command's name and its values, in any order: "deploy",
// "app deploy prod". Parts of names count only if no command has the words whole. It returns none if no command matches.
func soughtGrants(call *bot.Call) (grants []string, err error) {
	words := searchWords(call)
	if len(words) > maxSearchWords {
		return nil, bot.Errorf(bot.Invalid, "Search for at most %d words, such as `app deploy prod`.", maxSearchWords)
	}
	if len(words) == 1 && strings.ContainsAny(words[0], ":*") {
		grant, err := bot.Arg{Type: bot.Grant}.Read(words[0])
		if err != nil {
			return nil, bot.Errorf(bot.Invalid, "%s is neither a command nor a grant: %v.", bot.Code(words[0]), err)
		}
		return []string{grant}, nil
	}
	for _, names := range []func(name, word string) bool{strings.EqualFold, strings.Contains} {
		for _, spec := range call.Catalog.Specs() {
			grants = append(grants, grantsMatching(spec, words, names)...)
		}
		if len(grants) > 0 {
			break
		}
	}
	return grants, nil
}

// grantsMatching returns a grant for each way in which the words that do not name a command can be values in its permission.
func grantsMatching(spec *bot.Spec, words []string, names func(name, word string) bool) []string {
	own := append(strings.Split(spec.Permission(), ":"), spec.Short)
	values := slices.DeleteFunc(slices.Clone(words), func(word string) bool {
		return slices.ContainsFunc(own, func(name string) bool { return names(name, word) })
	})
	named := len(values) < len(words)
	fits := func(a bot.Arg, word string) bool {
		if len(a.Choices) == 0 { // any word would fit, so it takes the command's name too
			return named && shiro.IsValue(word)
		}
		return slices.ContainsFunc(a.Choices, func(choice string) bool { return shiro.Fold(choice) == word })
	}
	return placeValues(spec.Permission(), slices.DeleteFunc(slices.Clone(spec.Args), func(a bot.Arg) bool { return !a.Permission }), values, fits)
}

func placeValues(grant string, args []bot.Arg, values []string, fits func(bot.Arg, string) bool) (grants []string) {
	if len(values) == 0 {
		return []string{grant}
	}
	if len(values) > len(args) {
		return nil
	}
	for i, value := range values {
		if fits(args[0], value) {
			grants = append(grants, placeValues(grant+":"+value, args[1:], slices.Concat(values[:i], values[i+1:]), fits)...)
		}
	}
	return append(grants, placeValues(grant+":*", args[1:], values, fits)...)
}
