package auth

import (
	"context"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/results"
)

// viewFor is viewRequest with what it waits for, and what one caller can do about it.
func viewFor(rights *access.Rights, r *requests.Request) results.Request {
	v := viewRequest(rights.State, r)
	v.Identity, v.Channel, v.Own = access.IdentityOf(r.Asker), r.Asker.Channel, requests.Own(rights.State, rights.Caller, r)
	if r.Outcome != nil {
		v.Outcome = r.Outcome.Text
	}
	if r.Command != nil {
		for _, file := range r.Command.Files {
			v.Inputs = append(v.Inputs, results.Input{Name: file.Name, Size: file.Size, SHA256: file.SHA256})
		}
	}
	if r.Status != requests.Pending {
		return v
	}
	v.Needed = 1
	if r.Command != nil {
		v.Needed = r.Command.Count - len(r.Approvers)
	}
	refusal := requests.MayApprove(rights, r)
	for _, p := range r.Approvers {
		if refusal == nil && p.User == rights.Caller.UserID {
			refusal = bot.Errorf(bot.Conflict, "You have approved it.")
		}
	}
	v.MayApprove = refusal == nil
	if refusal != nil {
		v.WhyNot = bot.AsError(refusal).Msg
	}
	return v
}

// offers names only roles that a refusal could name too.
func (r requestCommands) offers(_ context.Context, call *bot.Call) (bot.Reply, error) {
	rights, err := r.Engine.Rights(&call.Caller)
	if err != nil {
		return bot.Reply{}, err
	}
	var all []results.Offer
	for _, role := range rights.State.Roles() {
		offer := results.Offer{Role: role.Name, Ask: role.Requestable, Join: role.Joinable, BreakGlass: rights.MayTake(role), MaxSeconds: role.Max.Seconds()}
		if (offer.Ask || offer.Join || offer.BreakGlass) && !rights.AssertedAway(role.ID) {
			all = append(all, offer)
		}
	}
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for _, offer := range shown {
		var ways []string
		if offer.Ask {
			ways = append(ways, "`!!request create "+offer.Role+"`")
		}
		if offer.Join {
			ways = append(ways, "`!!role take "+offer.Role+"`")
		} else if offer.BreakGlass {
			ways = append(ways, "in an emergency `!!role take "+offer.Role+" --reason …`")
		}
		lines = append(lines, offer.Role+": "+strings.Join(ways, ", or "))
	}
	return bot.Answer(p.Text(lines, "There is no role that you may ask for or take."), results.Offers{Roles: list(shown), Paging: p})
}
