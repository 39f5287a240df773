package controllers

import (
	"cmp"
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
	entry := started
	if started.ID == "" {
		entry = g.entryOf(call)
	}
	entry = outcome(entry, reply, err)
	if g.Observer != nil {
		g.Observer.Handled(call.Spec.Name(), entry.Result)
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), resultWait)
	defer cancel()
	switch {
	case started.ID != "" && g.Trail.Write(ctx, &entry) == nil:
	case started.ID != "" || call.Recorded == "" || err != nil:
		g.Trail.Record(entry)
	}
}

func outcome(entry audit.Entry, reply bot.Reply, err error) audit.Entry {
	entry.Type, entry.Result = audit.Ran, audit.OK
	if reply.Pending {
		entry.Result = audit.Held
	}
	if e := bot.AsError(err); e != nil {
		entry.Result = string(e.Kind)
		if e.Kind == bot.Denied || e.Kind == bot.Unauthenticated || e.Kind == bot.Limited {
			entry.Type = audit.Refused
		}
		if e.Kind == bot.Denied && !e.Private {
			entry.Detail = bot.Redact(cmp.Or(e.Detail, e.Msg))
		}
	}
	return entry
}
