package mrkdwn

import (
	"regexp"
	"strings"

	"github.com/slack-go/slack/slackutilsx"

	"github.com/grantbot/grantbot/listeners"
)

// Limit is the most bytes in a message. A block's text holds 3,000 characters, and a message 4,000 with its pings.
const Limit = 2500

const (
	fence = "```"
	gap   = "\u200b" // an invisible space
)

var (
	// spanOrLink finds what has to stay whole in the bot's own words, and link what has to in a program's.
	spanOrLink = regexp.MustCompile("`[^`\n]+`|" + link.String())
	link       = regexp.MustCompile("https?://[^\\s<>|`\"]*[^\\s<>|`\".,;:!?')]")
	// unmarked matches a line in which Slack would find no style, emoji, quote, link or mention.
	unmarked = regexp.MustCompile(`^[\pL\pN]+(?:[,.!?]?[ ][\pL\pN]+|[-'][\pL\pN]+)*[.!?]?$`)
)

// Messages cuts the bot's own text, and the output that follows it, into messages that can ping nobody.
// Output is shown as code, unless it is prose or a plain line.
func Messages(text, output string, prose bool) []string {
	messages, write := pieces(text, Limit, words), writerOf(output, prose)
	last := len(messages) - 1
	if last < 0 || len(messages[last]) > Limit/2 {
		return append(messages, pieces(output, Limit, write)...)
	}
	rest := pieces(output, Limit-len(messages[last]+"\n"), write)
	if rest == nil {
		return messages
	}
	messages[last] += "\n" + rest[0]
	return append(messages, rest[1:]...)
}

// pieces cuts text before it is written, so that no cut falls inside an entity or a link's markup.
// The first piece takes at most room bytes, and the others Limit.
func pieces(text string, room int, write func(string) string) (written []string) {
	for text = strings.TrimRight(text, "\r\n"); text != ""; {
		piece := firstPiece(text, room, write)
		if strings.TrimSpace(piece) != "" {
			written, room = append(written, write(piece)), Limit
		}
		text = text[len(piece):]
		if strings.HasPrefix(text, "\n") || strings.HasPrefix(text, " ") { // the break that it was cut at
			text = text[1:]
		}
	}
	return written
}

// firstPiece returns as much of the start of text as fits in room bytes once it is written.
func firstPiece(text string, room int, write func(string) string) string {
	for size := room; ; {
		piece := listeners.Split(text[:min(len(text), size+1)], size)[0]
		grown := len(write(piece))
		if grown <= room {
			return piece
		}
		size = len(piece) * room / grown
	}
}

func writerOf(output string, prose bool) func(string) string {
	if prose || unmarked.MatchString(strings.TrimRight(output, "\r\n")) {
		return sentences
	}
	return code
}

func code(text string) string {
	for strings.Contains(text, fence) {
		text = strings.ReplaceAll(text, fence, "``"+gap+"`")
	}
	return fence + "\n" + escape(text) + "\n" + fence
}

func words(text string) string     { return around(spanOrLink, text) }
func sentences(text string) string { return around(link, text) }

// around escapes text, and makes the addresses among the matches of whole into links.
func around(whole *regexp.Regexp, text string) string {
	var written strings.Builder
	done := 0
	for _, at := range whole.FindAllStringIndex(text, -1) {
		written.WriteString(plain(text[done:at[0]]))
		match := escape(text[at[0]:at[1]])
		if !strings.HasPrefix(match, "`") {
			match = "<" + match + ">"
		}
		written.WriteString(match)
		done = at[1]
	}
	return written.String() + plain(text[done:])
}

var wordWithAt = regexp.MustCompile(`\B@\b`)

// plain also breaks up @here and @name, which Slack turns into mentions wherever it is left to look for them.
func plain(text string) string { return wordWithAt.ReplaceAllString(escape(text), "@"+gap) }

func escape(text string) string {
	return slackutilsx.EscapeMessage(strings.ToValidUTF8(text, "\ufffd"))
}
