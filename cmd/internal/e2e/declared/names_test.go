//go:build unix

package declared_test

import (
	"context"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestATeamsNamesWin(t *testing.T) {
	t.Parallel()
	later := bot.Controller{Scope: "bot", Name: "later"} // built-ins of some later release
	for _, name := range [][2]string{{"task", "log"}, {"task", "list"}, {"pin", "list"}, {"shout", "run"}, {"role", "borrow"}} {
		later.Specs = append(later.Specs, bot.Spec{Noun: name[0], Verb: name[1], Run: func(_ context.Context, call *bot.Call) (bot.Reply, error) {
			return bot.Reply{Text: "built-in " + call.Catalog.Spell(name[0], name[1])}, nil
		}})
	}
	b := bottest.Start(t, bottest.Setup{Controllers: []bot.Controller{later}, Config: declare(
		`{noun: task, verb: log, run: [echo, ours]}`,
		`{noun: pin, args: [what], run: [echo, pinned, "{what}"]}`,
		`{noun: shout, verb: loud, run: [echo, LOUD]}`,
		`{noun: role, args: [what], run: [echo, playing, "{what}"]}`,
	)})
	b.Play(`
ada> !!task log
bot> ours
ada> !!bot:task log
bot> built-in bot:task log
ada> !!task list
bot> built-in task list
ada> !!BOT:task list
bot> built-in task list
ada> !!pin list
bot> pinned list
ada> !!bot:pin list
bot> built-in bot:pin list
ada> !!shout luod
bot(invalid)> There is no …
ada> !!bot:shout
bot> built-in bot:shout
ada> !!role borrow
bot> playing borrow
ada> !!bot:echo hi there
bot> hi there
ada> !!help bot:task
bot> …!!bot:task log…!!task list…
ada> !!role create readers --commands "bot:task log"
ada> !!role assign readers @lin
lin> !!bot:task log
bot> built-in bot:task log
lin> !!task log
bot(denied)> You need …ops:main:task:log…
ada> !!who bot:task log
bot> …readers…
`)
}
