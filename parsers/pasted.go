package parsers

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// errTwoCommands refuses two commands that were pasted as one message. The second one's words
// would become values of the first: after --grants, "!!role assign ops" would grant all of ops.
func errTwoCommands() error {
	return bot.Errorf(bot.Invalid, "That message has more than one command, so nothing was run. Send each by itself, or put a value that looks like a command in quotes.")
}

// commandOnLaterLine reports whether a line after the first starts a command.
// Where the first has no prefix, a noun and its verb are enough.
func (p Args) commandOnLaterLine(catalog *bot.Catalog, words []word, prefixed bool) bool {
	for i := 1; i < len(words); i++ {
		if !words[i].opensLine {
			continue
		}
		line := words[i:]
		if strings.HasPrefix(line[0].text, "<@") && len(line) > 1 { // perhaps a mention of the bot
			line = line[1:]
		}
		named := len(line) > 1 && !line[0].quoted && catalog.Find(shiro.Fold(line[0].text), shiro.Fold(line[1].text)) != nil
		if p.opensCommand(catalog, line) || named && !prefixed {
			return true
		}
	}
	return false
}

// commandAmongGrants finds a second command whose line break was lost on the way.
func (p Args) commandAmongGrants(catalog *bot.Catalog, words []word, command bot.Command) bool {
	spec := catalog.Find(command.Noun, command.Verb)
	for i, w := range words {
		isGrant := func(a bot.Arg) bool {
			return a.Type == bot.Grant && a.List && slices.Contains(command.Args[a.Name], w.text)
		}
		if spec != nil && p.opensCommand(catalog, words[i:]) && slices.ContainsFunc(spec.Args, isGrant) {
			return true
		}
	}
	return false
}

// opensCommand reports whether the words, as a chat message of their own, would be taken for a command.
func (p Args) opensCommand(catalog *bot.Catalog, words []word) bool {
	body, prefixed := p.body(catalog, words[0].text)
	switch {
	case words[0].quoted || !prefixed:
		return false
	case body == "":
		return len(words) > 1 && startsCommand(catalog, words[1].text)
	}
	return !isChatter(catalog, body, body)
}
