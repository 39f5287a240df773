package chatkit

import (
	"cmp"
	"errors"
	"sort"
	"strings"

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
	// FileBytes is the most that the files of one reply may be together; with 0 the platform has none.
	FileAbove, FileBytes int
	// MostFiles is how many files one message may have. With 0, a reply's own Files are only named.
	MostFiles int
	// SplitProse, if set, stands in for Split where the output is sentences and not code.
	SplitProse func(text, output string) []string
}

// A Part is one message of a reply.
type Part struct {
	Text    string
	File    string       // the content of a file that goes with it, if there is one
	Buttons []bot.Button // on the last part
	Files   []bot.Blob   // those of the reply's own that fit, on the last part
}

// HasFiles reports whether any file goes with the part.
func (p Part) HasFiles() bool { return p.File != "" || len(p.Files) > 0 }

func (l Layout) split(reply bot.Reply) []string {
	if reply.Prose && l.SplitProse != nil {
		return l.SplitProse(reply.Text, reply.Output)
	}
	return l.Split(reply.Text, reply.Output)
}

const noOutput = "(no output)"

// Parts turns a reply into at least one message. Files that do not fit are named in a message of their own.
func (l Layout) Parts(reply bot.Reply) []Part {
	texts := l.split(reply)
	var file string
	switch {
	case len(texts) == 0:
		texts = []string{noOutput}
	case l.FileBytes > 0 && reply.Attach && len(texts) > l.FileAbove:
		texts, file = l.Split(reply.Text+"\nThe output is in the file.", ""), reply.Output
		if len(texts) > 1 {
			texts, file = l.Split("The reply is long, so it is in the file.", ""), reply.String()
		}
		file = bot.Clip(file, l.FileBytes)
	case len(texts) > l.Most:
		kept := cmp.Or(l.Kept, l.Most)
		texts = append(texts[:kept], l.CutNote(len(texts)-kept))
	}
	parts := make([]Part, len(texts))
	for i, text := range texts {
		parts[i].Text = text
	}
	last := &parts[len(parts)-1]
	last.Buttons, last.File = reply.Buttons, file
	if !reply.Attach || len(reply.Files) == 0 {
		return parts
	}
	if l.MostFiles == 0 {
		return append(parts, l.notAttached("I cannot send files here, so these are left out", reply.Files))
	}
	if left := l.attach(last, reply.Files); len(left) > 0 {
		parts = append(parts, l.notAttached("Too large or too many to attach here", left))
	}
	return parts
}

// attach gives a part the files that fit beside its File, and returns the others.
func (l Layout) attach(part *Part, files []bot.Blob) (left []bot.Blob) {
	places, room := l.MostFiles, int64(l.FileBytes-len(part.File))
	if part.File != "" {
		places--
	}
	for _, file := range files {
		if len(part.Files) == places || file.Size > room {
			left = append(left, file)
			continue
		}
		part.Files = append(part.Files, file)
		room -= file.Size
	}
	return left
}

func (l Layout) notAttached(why string, files []bot.Blob) Part {
	names := make([]string, len(files))
	for i, file := range files {
		names[i] = file.Name
	}
	return l.One(bot.Say("%s: %s.", why, bot.Codes(names)))
}

// One fits a reply into one message with no files, for a bot.Editor. A long Output loses its start, and a long Text its end.
func (l Layout) One(reply bot.Reply) Part {
	const mostLookedAt = 64 << 10 // of the output; no platform's message is longer
	texts, whole := l.split(reply), strings.TrimRight(reply.Output, "\n")
	if len(texts) > 1 && whole != "" {
		from := func(start int) []string {
			reply.Output = "…\n" + tail(whole, start)
			return l.split(reply)
		}
		first := max(len(whole)-mostLookedAt, 1)
		texts = from(first + sort.Search(len(whole)-first, func(i int) bool { return len(from(first+i)) == 1 }))
	}
	if len(texts) == 0 {
		texts = []string{noOutput}
	}
	return Part{Text: texts[0], Buttons: reply.Buttons}
}

// tail returns the whole lines of text that begin at start or later. If none does, it returns the end of the last line.
func tail(text string, start int) string {
	if _, lines, found := strings.Cut(text[start-1:], "\n"); found {
		return lines
	}
	return strings.ToValidUTF8(text[start:], "")
}

// Deliver sends a reply's parts in order, and stops at the first that fails. If its files are refused, its text still goes.
func (l Layout) Deliver(reply bot.Reply, send func(Part) error) error {
	parts := l.Parts(reply)
	for i, part := range parts {
		err := send(part)
		if part.HasFiles() && errors.Is(err, ErrFileRefused) {
			return l.deliverWithoutFiles(reply, i, send)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// deliverWithoutFiles sends what is left of a reply, of which so many parts have gone.
func (l Layout) deliverWithoutFiles(reply bot.Reply, sent int, send func(Part) error) error {
	reply.Attach = false
	parts := l.Parts(reply)[sent:]
	if len(reply.Files) > 0 && l.MostFiles > 0 {
		parts = append(parts, l.notAttached("I could not attach", reply.Files))
	}
	for _, part := range parts {
		if err := send(part); err != nil {
			return err
		}
	}
	return nil
}
