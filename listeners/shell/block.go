package shell

import (
	"regexp"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

var opensBlock = regexp.MustCompile("(^|[\\s=])```[\\w+#-]*$")

// readCommand reads one line, and with it any fenced block that the line opens: a block's lines are a value, and must not run.
func readCommand(read func() (string, error)) (string, error) {
	text, err := read()
	if err != nil || strings.HasPrefix(strings.TrimSpace(text), "#") {
		return text, err
	}
	for open := opensBlock.MatchString(text) && strings.Count(text, "```")%2 == 1; open; {
		line, err := read()
		if err != nil { // the parser refuses the open block, and the error comes again
			break
		}
		open = strings.Count(line, "```")%2 == 0
		if len(text) <= bot.MaxCommandBytes { // enough to have it refused
			text += "\n" + line
		}
	}
	return text, nil
}
