package parsers

import (
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// ParseWords implements bot.WordParser. Each word is one value, exactly as it is, and only two hyphens start a flag.
func (p Args) ParseWords(catalog *bot.Catalog, given []string) (bot.Command, error) {
	line := strings.Join(given, " ")
	if len(line) > bot.MaxCommandBytes {
		return bot.Command{}, bot.Errorf(bot.TooLarge, "That command is over the limit of 16 KiB.")
	}
	words := make([]word, len(given))
	for i, text := range given {
		mayBeVerb := i == 1 && catalog.Find(shiro.Fold(words[0].text), shiro.Fold(text)) != nil
		words[i] = word{text: text, raw: line, quoted: !mayBeVerb && !strings.HasPrefix(text, "--"), exact: true}
		if i == 0 {
			words[0].text, _ = p.body(catalog, text)
		}
		line = line[min(len(line), len(text)+1):]
	}
	return read(catalog, words)
}
