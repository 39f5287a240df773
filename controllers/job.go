package controllers

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
)

// mustWait reports whether a call has to be held for an approval or a confirmation.
func (g *Gate) mustWait(call *bot.Call) (bool, error) {
	approval, err := call.NeedsApproval()
	held := approval || call.NeedsConfirmation()
	if err != nil || held && g.Hold == nil {
		return false, &bot.Error{Kind: bot.Denied, Msg: "I could not work out what approval this needs, so it was not run.", Err: err}
	}
	if call.Request != "" {
		return false, g.stillNeedsNoApproval(call)
	}
	return held, nil
}

// stillNeedsNoApproval refuses a call that nobody has approved, if it has come to need that while it waited for its
// confirmation or its turn. The rule may go by the time of day, or by the caller's roles.
func (g *Gate) stillNeedsNoApproval(call *bot.Call) error {
	if call.Request != "" && (call.Spec.Job == nil || len(g.Engine.LastKnown().ApproversOf(call.Request)) > 0) {
		return nil
	}
	afresh := *call
	afresh.Request = ""
	if needs, err := afresh.NeedsApproval(); needs || err != nil {
		return &bot.Error{Kind: bot.Denied, Msg: "That needs approval now, so it was not run. Ask again.", Err: err}
	}
	return nil
}

func errChanged(spec *bot.Spec) error {
	return bot.Errorf(bot.Conflict, "`!!%s` has been changed since it was asked for, so it was not run. Ask again.", spec.Name())
}

func (g *Gate) startJob(ctx context.Context, call *bot.Call, handler func(context.Context, *bot.Call) (bot.Reply, error), held bool, decided footing) (bot.Reply, error) {
	since := time.Now()
	task := jobs.Task{
		Entry: g.entryOf(call), Run: handler,
		Ended: func(result string) { g.observe(call, result) },
		Decide: func(ctx context.Context, call *bot.Call, queued bool) error {
			if queued {
				return g.decideAfresh(ctx, call)
			}
			return g.decideLast(ctx, call, decided, time.Since(since))
		},
	}
	if held {
		task.Hold = g.Hold
	}
	return g.Jobs.Start(ctx, call, task)
}

// decideAfresh takes a call that has been queued through all the checks again, with the command as it is declared now.
func (g *Gate) decideAfresh(ctx context.Context, call *bot.Call) error {
	if _, err := g.Engine.CatchUp(); err != nil {
		return err
	}
	spec := g.Catalog().Find(call.Spec.Noun, call.Spec.Verb)
	if spec == nil || spec.Fingerprint() != call.Spec.Fingerprint() {
		return errChanged(call.Spec)
	}
	if err := g.check(ctx, call); err != nil {
		return err
	}
	for _, permission := range call.Permissions() {
		if err := call.Require(ctx, permission); err != nil {
			return err
		}
	}
	return g.stillNeedsNoApproval(call)
}
