package parsers

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// takesRemainder reports whether an argument takes all that is left of a command, flags included.
func takesRemainder(a bot.Arg) bool { return a.Type == bot.Rest || a.Type == bot.Words }

// remainderNext returns the argument that takes the remainder, if that starts at the next word. It does so once the
// arguments before it have their values, at the first word that is not one of the command's own flags.
func (r *reader) remainderNext(values int) (bot.Arg, bool) {
	for _, a := range r.spec.Args {
		switch {
		case a.Flag || r.args.Has(a.Name):
		case takesRemainder(a):
			// To a Rest, -- is text: dropping it would turn a comment in SQL into a statement.
			ownWord := r.isOwnFlag(r.words[0]) || a.Type == bot.Words && r.endsFlags(r.words[0])
			return a, values >= 0 && !ownWord
		case a.Type != bot.File:
			values--
		}
	}
	return bot.Arg{}, false
}

func (r *reader) isOwnFlag(w word) bool {
	f, isFlag := r.flag(w)
	_, known := r.arg(f.name)
	negated, _ := r.arg(strings.TrimPrefix(f.name, "no-"))
	return isFlag && (known || f.name == "help" || negated.Type == bot.Bool)
}

// readRemainderFlag reads the remainder that follows its own flag, which is the word w.
func (r *reader) readRemainderFlag(a bot.Arg, f flag, w word) error {
	if f.inline {
		_, raw, _ := strings.Cut(w.raw, "=")
		r.words = slices.Insert(r.words, 0, word{text: f.value, raw: raw, quoted: true, exact: w.exact})
	}
	if len(r.words) == 0 {
		return bot.Errorf(bot.Invalid, "`--%s` needs a value.", a.Name)
	}
	return r.readRemainder(a)
}

// readRemainder gives an argument all the words that are left.
func (r *reader) readRemainder(a bot.Arg) error {
	words := r.words
	r.words = nil
	// Whoever writes --token means to run as that token. Here the command would run as someone else, and hand the token on.
	if i := slices.IndexFunc(words, isTokenFlag); i >= 0 && bot.TokensIn(words[i].raw) != nil {
		return bot.Errorf(bot.Invalid, "Put `--token` before %s, which takes all that follows it.", strings.ToUpper(a.Name))
	}
	if a.Type == bot.Rest && words[0].exact {
		r.args[a.Name] = []string{words[0].raw}
		return nil
	}
	if a.Type == bot.Rest {
		r.args[a.Name] = []string{unfence(strings.TrimRightFunc(words[0].raw, isPadding))}
		return nil
	}
	for _, w := range words {
		if name, dashed := undash(w.text); dashed && !w.quoted && w.text[0] != '-' { // a phone has made one dash of --
			w.text = "--" + name
		}
		r.args[a.Name] = append(r.args[a.Name], w.text)
	}
	return nil
}

func isTokenFlag(w word) bool {
	f, isFlag := asFlag(w)
	return isFlag && f.name == "token"
}

// unfence returns the content of a text that is one fenced block, and any other text as it is.
func unfence(text string) string {
	if !strings.HasPrefix(text, "```") || !strings.HasSuffix(text, "```") || strings.Count(text, "```") != 2 {
		return text
	}
	if content, rest, _, err := uncode(text); err == nil && rest == "" {
		return content
	}
	return text
}

// hasRest reports whether a command ends in text that is taken as typed, where a quote need not be closed.
func hasRest(catalog *bot.Catalog, command bot.Command) bool {
	spec := catalog.Find(command.Noun, command.Verb)
	return spec != nil && slices.ContainsFunc(spec.Args, func(a bot.Arg) bool { return a.Type == bot.Rest && command.Args.Has(a.Name) })
}
