package chatkit

import (
	"regexp"
	"strings"
)

// leadingName matches a mention in angle brackets, or a plain name that a colon or a comma follows.
var leadingName = regexp.MustCompile(`^[\s\pZ\pC]*(?:(<[^<>\s]+>)[:,]?|@?([^\s:,]+)[:,])`)

// CutAddress takes the bot's name off the start of text, as in "bot: help", "@bot, help" or "<@123> help".
// isBot is given the plain name, or the mention with its brackets.
func CutAddress(text string, isBot func(name string) bool) (rest string, found bool) {
	match := leadingName.FindStringSubmatch(text)
	if match == nil || !isBot(match[1]+match[2]) {
		return text, false
	}
	return strings.TrimSpace(text[len(match[0]):]), true
}
