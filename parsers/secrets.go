package parsers

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// hintsAtSecret guesses whether a command that could not be read holds a secret all the same.
// A wrong yes costs its sender the message and the real error, so it goes by the command that was named.
func hintsAtSecret(catalog *bot.Catalog, loose []string) bool {
	words := make([]word, len(loose))
	for i, text := range loose {
		words[i].text = text
	}
	noun, verb, rest := name(catalog, slices.Clone(words))
	if spec, err := catalog.Lookup(noun, verb); err == nil {
		return secretFor(spec, rest)
	}
	flags, shorts := []string{}, []string{}
	for _, spec := range catalog.Specs() {
		for _, a := range spec.Args {
			if a.Secret {
				flags, shorts = append(flags, a.Name), append(shorts, spec.Short)
			}
		}
	}
	values := 0
	for i, w := range words[1:] {
		f, ok := asFlag(w)
		if !ok {
			values++
		} else if (slices.Contains(flags, f.name) || bot.Nearest(f.name, secretFlags()) != "") && (f.inline || i+2 < len(words)) {
			return true
		}
	}
	return values > 1 && catalog.Verbs(noun) == nil && bot.Nearest(noun, shorts) != ""
}

// secretFlags are those that mean a secret after any command, even mistyped.
func secretFlags() []string { return []string{"token", "password"} }

// secretFor reports whether the words give a value to something like a secret's flag,
// or give a command that takes a secret more values than it has other uses for.
func secretFor(spec *bot.Spec, words []word) bool {
	var flags []string
	room := 0
	for _, a := range spec.Args {
		flags = append(flags, a.Name)
		if !a.Flag && !a.Secret {
			room++
		}
	}
	flags = append(append(flags, secretFlags()...), "help")
	var open *bot.Arg // the flag that the next value belongs to
	for i, w := range words {
		f, isFlag := asFlag(w)
		meant := bot.Nearest(f.name, flags)
		a, declared := spec.Arg(meant)
		switch {
		case !isFlag && open != nil:
			if !open.List && open.Type != bot.Text {
				open = nil
			}
		case !isFlag || meant == "": // a password may start with dashes
			room, open = room-1, nil
		case a.Secret || !declared && meant != "help":
			if f.inline || i+1 < len(words) {
				return true
			}
		case declared && !f.inline && a.Type != bot.Bool:
			open = &a
		default:
			open = nil
		}
	}
	return spec.TakesSecret() && room < 0
}
