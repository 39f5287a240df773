package app

import (
	"fmt"
	"io"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store/backup"
)

// A progress tells how far a step of a backup or a restore has come: on one line
// in a terminal, and else as a line every few seconds.
type progress struct {
	out      io.Writer
	now      func() time.Time
	step     string
	total    backup.Counts // zero if it is not known
	terminal bool
	shown    time.Time
}

func (v *invocation) progress(step string, total backup.Counts) *progress {
	p := &progress{out: v.Stderr, now: v.Now, step: step, total: total, terminal: isTerminal(v.Stderr)}
	p.show("")
	return p
}

func (p *progress) update(c backup.Counts) {
	every := 2 * time.Second
	if p.terminal {
		every /= 10
	}
	if p.now().Sub(p.shown) < every {
		return
	}
	if all := p.total.Rows + p.total.Entries; all > 0 {
		p.show(fmt.Sprintf(" %d%%", 100*(c.Rows+c.Entries)/all))
	} else {
		p.show(" " + amount(c))
	}
}

func (p *progress) show(far string) {
	format := "%s…%s\n"
	if p.terminal {
		format = "\r%s…%s"
	}
	_, _ = fmt.Fprintf(p.out, format, p.step, far) // the work matters, and its progress does not
	p.shown = p.now()
}

func (p *progress) end() {
	if p.terminal {
		_, _ = io.WriteString(p.out, "\r\x1b[K")
	}
}

func amount(c backup.Counts) string {
	return bot.Count(c.Rows, "record") + " and " + bot.Count(c.Entries, "audit entry")
}
