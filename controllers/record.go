package controllers

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
)

// resultWait is how long a finished command's answer waits for its result to be stored.
// After that the caller is answered, and the trail keeps trying.
const resultWait = 2 * time.Second

// entryOf starts a call's audit entry. One that carries out a request names those who approved it.
func (g *Gate) entryOf(call *bot.Call) audit.Entry {
	entry := audit.Of(call)
	entry.Approvers = g.Engine.LastKnown().ApproversOf(call.Request)
	return entry
}

// record ends a call's audit entry. A change has its own already, stored with it.
func (g *Gate) record(ctx context.Context, call *bot.Call, started audit.Entry, reply bot.Reply, err error) {
	if call.Spec.Job != nil && call.JobID != "" && call.Recorded != "" { // its job has done all this
		return
	}
	entry := started
	if started.ID == "" {
		entry = g.entryOf(call)
	}
	entry.Conclude(reply, err)
	if call.Spec.Job != nil && call.JobID != "" { // it was given an earlier call's job, and must not read as a second run
		entry.Type, entry.Result = audit.Ran, "repeat"
	}
	g.observe(call, entry.Result)
	if call.Glance && call.Spec.Builtin() && entry.Result == audit.OK {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), resultWait)
	defer cancel()
	switch {
	case started.ID != "" && g.Trail.Write(ctx, &entry) == nil:
	case started.ID != "" || call.Recorded == "" || err != nil:
		g.Trail.Record(entry)
	}
}

func (g *Gate) observe(call *bot.Call, result string) {
	if g.Observer != nil {
		g.Observer.Handled(call.Spec.Name(), result)
	}
}
