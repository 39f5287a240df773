package audit

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot"
)

// Line returns the entry's command, with at most so many values to an argument and bytes to a value.
// It cuts and quotes each value, so that none can hide another or pass for one.
func (e *Entry) Line(mostValues, mostBytes int) string {
	line := e.Command
	for _, name := range slices.Sorted(maps.Keys(e.Args)) {
		line += " --" + name
		for _, value := range e.Args[name][:min(len(e.Args[name]), mostValues)] {
			value = bot.Clip(value, mostBytes)
			if value == "" || value[0] == '-' || strings.ContainsFunc(value, func(r rune) bool { return r == '"' || unicode.IsSpace(r) }) {
				value = strconv.Quote(value)
			}
			line += " " + value
		}
		if len(e.Args[name]) > mostValues {
			line += " …"
		}
	}
	return line
}
