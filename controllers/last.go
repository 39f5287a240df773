package controllers

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// longWait is a wait after which nothing that was known before it is relied on.
const longWait = 500 * time.Millisecond

// A footing is what the built-in links go by, for one call at one moment.
type footing struct {
	known, granted, blocked, sponsorHolds bool
	credentialSince                       int64 // when the password or link began that the caller is logged in by
}

func (g *Gate) footing(call *bot.Call) footing {
	rights, err := g.Engine.Rights(&call.Caller)
	if err != nil {
		return footing{}
	}
	f := footing{
		known: true, granted: rights.Granted(call.Permission), blocked: rights.Block(call.Permission) != nil,
		sponsorHolds: rights.Sponsor != nil && rights.Sponsor.Holds(call.Permission),
	}
	if call.Caller.UserID != "" {
		f.credentialSince = rights.State.PartyOf(call.Message).Since.UnixMicro()
	}
	return f
}

// decideLast makes the decision again just before a program starts. A right or a credential may have ended while the call
// waited for a slow link or store, and a replica that was cut off may not have heard of that yet.
// After a short wait in which the caller's rights stayed the same, the chain's slow links are not asked a second time.
func (g *Gate) decideLast(ctx context.Context, call *bot.Call, before footing, waited time.Duration) error {
	if waited < longWait && g.footing(call) == before {
		return nil
	}
	if _, err := g.Engine.CatchUp(); err != nil {
		return err
	}
	if now := g.footing(call); now.known && now.credentialSince != before.credentialSince {
		return bot.Errorf(bot.Denied, "The password or link that you were logged in by has ended, so the command was not run.")
	}
	return call.Require(ctx, call.Permission)
}
