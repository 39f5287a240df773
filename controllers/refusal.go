package controllers

import (
	"fmt"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/directory"
)

// refusal names the missing permission and the next step.
func (g *Gate) refusal(q chain.Question, v chain.Verdict) error {
	permission, c := bot.Code(q.Permission), q.Rights.Caller
	var msg string
	switch {
	case v.Silent:
		return &bot.Error{Kind: bot.Denied, Msg: "You may not do that.", Silent: true, Detail: "Silently denied by " + bot.Code(v.Link) + because(v.Reason)}
	case v.Link == chain.TokenStep && c.Device != nil:
		msg = fmt.Sprintf("This device may not use %s.", permission)
	case v.Link == chain.TokenStep:
		msg = fmt.Sprintf("This token does not allow %s. Use one that does.", permission)
	case v.Link == chain.BlocksLink:
		msg = "You are blocked from " + permission
		if b := q.Rights.Block(q.Permission); b == nil {
			msg, v.Reason = "This device's approver is blocked from "+permission, ""
		} else if !b.Expires.IsZero() {
			msg += " until " + bot.When(b.Expires)
		}
		msg += because(v.Reason) + " An admin can lift the block."
	case v.Link != "":
		msg = fmt.Sprintf("%s is denied by %s%s", permission, bot.Code(v.Link), because(v.Reason))
	case q.Rights.Sponsor != nil && q.Rights.Granted(q.Permission):
		msg = fmt.Sprintf("This device's approver needs %s.", permission)
	default:
		msg = fmt.Sprintf("You need %s. %s", permission, g.nextStep(q.Rights, q.Permission))
	}
	return &bot.Error{Kind: bot.Denied, Msg: msg}
}

func because(reason string) string {
	if reason == "" {
		return "."
	}
	return ": " + bot.Code(reason) + "."
}

func (g *Gate) nextStep(rights *access.Rights, permission string) string {
	c, state := rights.Caller, rights.State
	if c.UserID == "" && c.UID != "" {
		if linked := state.UserOf(c.Identity()); linked != nil && state.Stands(linked, rights.Now) != nil {
			return bot.AsError(state.Stands(linked, rights.Now)).Msg
		} else if linked != nil && state.Reach(rights.Now, linked.ID).Granted(permission) {
			return "You are not logged in: use `!!login`."
		} else if linked == nil && directory.SignsIn(state) {
			return "If you are new here, send `!!link` and sign in."
		} else if linked == nil && state.RoleRights(access.Member).Granted(permission) {
			return "Use `!!join` first, or `!!login` if you have a user."
		}
	}
	if channels := rights.ChannelsWith(permission); len(channels) > 0 {
		return "You have it in " + state.WithNames(bot.Codes(channels[:min(len(channels), 3)])) + ": run it there."
	}
	if g.Offer != nil {
		if offer := g.Offer(rights, permission); offer != "" {
			return offer
		}
	}
	return "Ask an admin for a role that has it."
}

// mentionLogout reminds an owner who is logged in how to get its own rights back.
// With no seat it used --token, and there is no login to end.
func mentionLogout(m *bot.Message, err error) error {
	c, e := &m.Caller, bot.AsError(err)
	if e == nil || e.Kind != bot.Denied || !c.Owner || c.ActsAsOwner() || m.Seat.ID == "" {
		return err
	}
	reminded := *e
	reminded.Silent = false
	reminded.Msg += fmt.Sprintf(" You are logged in as %s; `!!logout` makes you the owner again.", c.User)
	return &reminded
}
