package run

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/results"
)

const (
	longestLock = 90 * 24 * time.Hour
	maxReason   = 300
)

type lockCommands struct{ *jobs.Service }

func (l lockCommands) specs() []bot.Spec {
	key := bot.Arg{Name: "key", Permission: true, Summary: "The text of a command's lock, such as api/prod."}
	return []bot.Spec{{
		Noun: "lock", Verb: "create", Summary: "Keep everyone else's jobs from taking a lock, for a time.", Run: l.create,
		Data: bot.DataOf[jobs.LockView](),
		Args: []bot.Arg{
			key,
			{Name: "for", Type: bot.Duration, Flag: true, Default: "1h", Summary: "How long, up to 90d."},
			{Name: "reason", Type: bot.Text, Flag: true, Summary: "Why; whoever is stopped is told."},
		},
	}, {
		Noun: "lock", Verb: "list", Summary: "List the locks that people and jobs have.", Run: l.list,
		Data: bot.DataOf[results.Locks](),
	}, {
		Noun: "lock", Verb: "delete", Summary: "Remove a lock that was made by hand.", Args: []bot.Arg{key}, Run: l.delete,
	}}
}

func (l lockCommands) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	span, reason := call.Args.Duration("for"), call.Args.Get("reason")
	switch {
	case span <= 0 || span > longestLock:
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--for` must be more than nothing, and at most 90d.")
	case len([]rune(reason)) > maxReason:
		return bot.Reply{}, bot.Errorf(bot.Invalid, "A reason is at most %d characters.", maxReason)
	}
	lock, err := l.MakeLock(ctx, call, call.Args.Get("key"), reason, span)
	if err != nil {
		return bot.Reply{}, err
	}
	text := lock.Words + " Your own jobs can still take it."
	for _, other := range jobs.Locks(l.Engine.LastKnown(), l.Engine.Now()) {
		if other.Key == lock.Key && other.Job != "" {
			text += " Job " + bot.Code(other.Job) + " has it now, and runs on."
		}
	}
	return bot.Answer(text, lock)
}

func (l lockCommands) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	state, err := l.Engine.CatchUp()
	if err != nil {
		return bot.Reply{}, err
	}
	locks, lines := []jobs.LockView{}, []string{}
	for _, lock := range jobs.Locks(state, l.Engine.Now()) {
		if lock.Job == "" || l.Concerns(ctx, call, lock.Job) {
			locks, lines = append(locks, lock), append(lines, lock.Words)
		}
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "Nothing is locked."), results.Locks{Locks: locks})
}

func (l lockCommands) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	key := call.Args.Get("key")
	return bot.Say("Removed the lock on %s.", bot.Code(key)), l.RemoveLock(ctx, call, key)
}
