// Package parsers turns text into commands, as people really type it on phones and in chat clients.
package parsers

import (
	"errors"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// Args is the parser args:default. It reads "NOUN VERB VALUE… --flag VALUE",
// and the long form "args --noun NOUN --verb VERB --flag VALUE".
type Args struct{ Prefix string }

// Endpoint implements bot.Parser.
func (Args) Endpoint() bot.Endpoint { return bot.Endpoint{Kind: "args", Name: "default"} }

// Wants implements bot.Parser.
func (p Args) Wants(text string) bool {
	_, ok := p.cutPrefix(text)
	return ok
}

func (p Args) cutPrefix(text string) (string, bool) {
	text = strings.TrimLeftFunc(text, isPadding)
	if n := len(p.Prefix); len(text) >= n && strings.EqualFold(text[:n], p.Prefix) {
		return text[n:], true
	}
	if p.Prefix == "!!" { // what emoji and East Asian keyboards make of it
		for _, alike := range []string{"‼\ufe0f", "‼", "！！"} {
			if rest, ok := strings.CutPrefix(text, alike); ok {
				return rest, true
			}
		}
	}
	return text, false
}

// Parse implements bot.Parser.
func (p Args) Parse(catalog *bot.Catalog, text string, addressed bool) (bot.Command, error) {
	command, err := p.parseOne(catalog, text, addressed)
	refusal := command.CheckScheduled(catalog, func(text string) bot.Command {
		inner, _ := p.parseOne(catalog, text, true) // the handler reports a slip
		return inner
	})
	if refusal != nil {
		return command, refusal
	}
	return command, err
}

func (p Args) parseOne(catalog *bot.Catalog, text string, addressed bool) (bot.Command, error) {
	body, prefixed := p.body(catalog, text)
	if !prefixed && !addressed {
		return bot.Command{}, bot.ErrNotCommand
	}
	loose := strings.FieldsFunc(body, isPadding)
	switch {
	case len(loose) == 0 && addressed:
		return bot.Command{}, bot.Errorf(bot.Invalid, "Say a command. `!!help` lists what you can run.")
	case !addressed && (len(loose) == 0 || isChatter(catalog, body, loose[0])):
		return bot.Command{}, bot.ErrNotCommand
	case !prefixed && p.isQuoted(loose[0]):
		return bot.Command{}, bot.Errorf(bot.Invalid, "That command is in quotes, so it was not run. Send it without them.")
	}
	command, err := p.parse(catalog, body, prefixed)
	if err != nil || command.Noun == "help" { // its values were not all read
		command.Secret = command.Secret || hintsAtSecret(catalog, loose)
	}
	return command, err
}

// body is cutPrefix, but knows that a prefix which ends in a letter, such as "bot", is also how other words start.
func (p Args) body(catalog *bot.Catalog, text string) (body string, prefixed bool) {
	body, prefixed = p.cutPrefix(text)
	last, _ := utf8.DecodeLastRuneInString(p.Prefix)
	next, _ := utf8.DecodeRuneInString(body)
	if prefixed && isAlphanumeric(last) && isAlphanumeric(next) && !startsCommand(catalog, body) {
		return text, false
	}
	return body, prefixed
}

func (p Args) isQuoted(first string) bool {
	bare := strings.TrimLeft(first, "`\"'“‘„«")
	return bare != first && p.Wants(bare)
}

func isAlphanumeric(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

func startsCommand(catalog *bot.Catalog, body string) bool {
	for first := range strings.FieldsFuncSeq(body, isPadding) {
		first = shiro.Fold(first)
		return first == "args" || catalog.Verbs(first) != nil || catalog.Short(first) != nil
	}
	return false
}

// isChatter spots "!!!" and "!! wow".
func isChatter(catalog *bot.Catalog, body, first string) bool {
	r, _ := utf8.DecodeRuneInString(body)
	if isPadding(r) {
		return !startsCommand(catalog, body)
	}
	return !isAlphanumeric(r) || strings.Trim(first, "1!") == ""
}

func (p Args) parse(catalog *bot.Catalog, body string, prefixed bool) (bot.Command, error) {
	words, unclosed := split(body)
	command, err := read(catalog, slices.Clone(words))
	if unclosed != nil && !hasRest(catalog, command) {
		return bot.Command{}, unclosed
	}
	if p.commandOnLaterLine(catalog, words, prefixed) {
		return bot.Command{}, errTwoCommands()
	}
	if err == nil && p.commandAmongGrants(catalog, words, command) {
		return bot.Command{}, errTwoCommands()
	}
	return command, err
}

func read(catalog *bot.Catalog, words []word) (bot.Command, error) {
	noun, verb, words := name(catalog, words)
	if noun == "" {
		return bot.Command{}, bot.Errorf(bot.Invalid, "The command has no noun. Write `!!NOUN VERB`, or `!!args --noun NOUN --verb VERB`.")
	}
	spec, err := catalog.Lookup(noun, verb)
	if err == nil {
		var command bot.Command
		command, err = assign(spec, words)
		if !errors.Is(err, errHelp) {
			return command, err
		}
	} else if catalog.Verbs(noun) == nil || verb != "help" && verb != "--help" {
		return bot.Command{}, err
	}
	help := bot.Command{Noun: "help", Verb: "run", Args: bot.Args{"noun": {noun}}}
	if spec != nil {
		help.Args = bot.Args{"noun": {spec.Noun}, "verb": {spec.Verb}}
	}
	return help, nil
}

// name takes the command's noun and verb off the words.
func name(catalog *bot.Catalog, words []word) (noun, verb string, rest []word) {
	noun, rest = shiro.Fold(words[0].text), words[1:]
	if noun == "args" {
		noun, rest = takeFlag("noun", rest)
		verb, rest = takeFlag("verb", rest)
		return noun, verb, rest
	}
	if catalog.Short(noun) != nil || len(rest) == 0 {
		return noun, "", rest
	}
	verb = shiro.Fold(rest[0].text)
	if spec := catalog.Find(noun, "run"); spec != nil && verb == "run" && slices.ContainsFunc(spec.Args, takesRemainder) { // as in "npm run build"
		return noun, "", rest
	}
	// A noun with the verb "run" takes the next word as a value, unless it names another of its verbs.
	if verbs := catalog.Verbs(noun); slices.Contains(verbs, "run") && (len(verbs) == 1 && catalog.Find(noun, "run").Builtin() || rest[0].quoted || !slices.Contains(verbs, verb)) {
		return noun, "", rest
	}
	return noun, verb, rest[1:]
}

func takeFlag(wanted string, words []word) (string, []word) {
	for i, w := range words {
		switch f, ok := asFlag(w); {
		case !ok || f.name != wanted:
		case f.inline:
			return shiro.Fold(f.value), slices.Delete(words, i, i+1)
		case i+1 < len(words):
			value := shiro.Fold(words[i+1].text)
			return value, slices.Delete(words, i, i+2)
		}
	}
	return "", words
}
