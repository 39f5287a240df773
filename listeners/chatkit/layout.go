package chatkit

import (
	"cmp"
	"errors"

	"github.com/grantbot/grantbot/bot"
)

// ErrFileRefused is what a Layout's send returns, or wraps, if the platform will not take a file. The reply then goes as text.
var ErrFileRefused = errors.New("the file was refused")

// A Layout says how much a platform takes, and fits replies to that.
type Layout struct {
	// Split cuts the bot's own text, and the output that follows it, into messages that the platform shows as they are.
	Split func(text, output string) []string
	// Most is how many messages one reply may be. A longer one is cut to Kept, or else to Most, and then has CutNote.
	Most, Kept int
	CutNote    func(left int) string
	// FileAbove is how many messages a reply may be before it goes as a file, to a caller who may be sent one.
	// FileBytes is the largest file; with 0 the platform has none.
	FileAbove, FileBytes int
}

// A Part is one message of a reply.
type Part struct {
	Text    string
	File    string       // the content of a file that goes with it, if there is one
	Buttons []bot.Button // on the last part
}

// Parts turns a reply into at least one message.
func (l Layout) Parts(reply bot.Reply) []Part {
	texts := l.Split(reply.Text, reply.Output)
	var file string
	switch {
	case len(texts) == 0:
		texts = []string{"(no output)"}
	case l.FileBytes > 0 && reply.Attach && len(texts) > l.FileAbove:
		texts, file = l.Split(reply.Text+"\nThe output is in the file.", ""), reply.Output
		if len(texts) > 1 {
			texts, file = l.Split("The reply is long, so it is in the file.", ""), reply.String()
		}
	case len(texts) > l.Most:
		kept := cmp.Or(l.Kept, l.Most)
		texts = append(texts[:kept], l.CutNote(len(texts)-kept))
	}
	parts := make([]Part, len(texts))
	for i, text := range texts {
		parts[i].Text = text
	}
	last := &parts[len(parts)-1]
	last.Buttons = reply.Buttons
	if file != "" {
		last.File = bot.Clip(file, l.FileBytes)
	}
	return parts
}

// Deliver sends a reply's parts in order, and stops at the first that fails.
func (l Layout) Deliver(reply bot.Reply, send func(Part) error) error {
	for _, part := range l.Parts(reply) {
		err := send(part)
		if part.File != "" && errors.Is(err, ErrFileRefused) {
			reply.Attach = false
			return l.Deliver(reply, send)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
