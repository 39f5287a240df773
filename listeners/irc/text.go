package irc

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ergochat/irc-go/ircfmt"
	"golang.org/x/text/encoding/charmap"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

const (
	maxLine = 512
	// A server passes a line on with the sender in front, and may change any part of that at any time.
	maxNick, maxUser, maxHost = 32, 20, 64
	overhead                  = len(":!@ PRIVMSG  :\r\n") + maxNick + maxUser + maxHost

	maxChannelLines = 15
	maxPrivateLines = 60
	quote           = "> "
)

var hexColour = regexp.MustCompile(`\x04(?:[[:xdigit:]]{6}(?:,[[:xdigit:]]{6})?)?`)

// plain returns what someone typed, in UTF-8 and without colours or styles.
func plain(text string) string {
	if !utf8.ValidString(text) { // an old client
		text, _ = charmap.Windows1252.NewDecoder().String(text) // it has a character for every byte
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		text = ircfmt.Strip(hexColour.ReplaceAllString(text, ""))
	}
	return text
}

// harmless returns text with no control character but the line feed, so with no CTCP and no end of a command.
func harmless(text string) string {
	text = bot.StripEscapes(text)
	return strings.Map(func(r rune) rune { // Map also replaces bytes that are not UTF-8
		switch {
		case r == '\n' || r == '\r':
			return '\n'
		case r == '\t':
			return ' '
		case unicode.IsControl(r):
			return -1
		}
		return r
	}, text)
}

// cut makes at most limit lines of width bytes of a reply, and then says which lines and files were left out.
func cut(reply bot.Reply, width, limit int) (lines []string) {
	layout := chatkit.Layout{
		Split: func(text, output string) []string { return split(text+"\n"+output, width) }, Most: limit,
		CutNote: func(left int) string {
			if limit < maxPrivateLines {
				return fmt.Sprintf("(Cut off: %s more. A reply in private can have %d.)", bot.Count(left, "line"), maxPrivateLines)
			}
			return fmt.Sprintf("(Cut off: %s more.)", bot.Count(left, "line"))
		},
	}
	for _, part := range layout.Parts(reply) {
		lines = append(lines, part.Text)
	}
	return lines
}

// split makes lines of at most width bytes. It leaves out blank ones, since IRC has no empty message.
func split(text string, width int) (lines []string) {
	for line := range strings.SplitSeq(harmless(text), "\n") {
		lines = append(lines, listeners.Split(strings.TrimRight(line, " "), width)...)
		for _, token := range bot.TokensIn(line) {
			if len(token) > width {
				lines = append(lines, "(That token is longer than an IRC line. Join its parts with no space.)")
			}
		}
	}
	return slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
}

func (w *wire) privateLines(to address, reply bot.Reply) []string {
	return cut(reply, maxLine-overhead-to.nickRoom(), maxPrivateLines)
}

// channelLines starts the bot's own words with the nick that they answer, if there is one.
// It quotes a line that services or another bot would take as a command from this one.
func (w *wire) channelLines(channel, nick string, reply bot.Reply) []string {
	if pings := w.pingLine(reply.Ping); pings != "" {
		reply.Text = strings.TrimSuffix(pings+"\n"+reply.Text, "\n")
	}
	greeted := nick != "" && reply.Text != ""
	if greeted {
		reply.Text = nick + ": " + reply.Text
	}
	lines := cut(reply, maxLine-overhead-len(channel)-len(quote), maxChannelLines)
	for i, line := range lines {
		if w.hasBotPrefix(line) || (i > 0 || !greeted) && w.namesMember(channel, line) {
			lines[i] = quote + line
		}
	}
	return lines
}

func (w *wire) hasBotPrefix(line string) bool {
	start := strings.TrimLeft(line, " ")
	return w.term.Host.Pipeline.Parser.Wants(line) || len(start) > 1 && strings.ContainsAny(start[:1], "!.@") && unicode.IsLetter(rune(start[1]))
}

// namesMember reports whether a line starts with "NICK:" or "NICK," for someone in the channel.
func (w *wire) namesMember(channel, line string) bool {
	start := strings.TrimLeft(line, " ")
	end := strings.IndexAny(start, ":, ")
	return end > 0 && start[end] != ' ' && w.mayBeIn(channel, strings.TrimPrefix(start[:end], "@"))
}
