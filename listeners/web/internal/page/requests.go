package page

import (
	"encoding/json"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/results"
)

type inbox struct {
	Yours, Others, Ended []results.Request // Yours are for the visitor to answer
	Pager                pager
	Offers               []results.Offer
	MayAsk, MayTake      bool
}

func (v *visit) requests() error {
	open, err := glance[results.Requests](v, "request list", bot.Args{"limit": {"1000"}})
	if err != nil {
		return err
	}
	args := v.pageOf("page", "25")
	args["all"] = []string{"true"}
	all, err := glance[results.Requests](v, "request list", args)
	if err != nil {
		return err
	}
	view := inbox{Pager: pagerOf(all.Paging, "requests?page=", "#ended"), MayAsk: v.may("bot:auth:request:create"), MayTake: v.may("bot:run:role:take")}
	for _, r := range open.Requests {
		if r.MayApprove || r.Own && r.Unconfirmed {
			view.Yours = append(view.Yours, r)
		} else {
			view.Others = append(view.Others, r)
		}
	}
	for _, r := range all.Requests {
		if r.Outcome != "" {
			view.Ended = append(view.Ended, r)
		}
	}
	if v.may("bot:auth:request:roles") {
		offers, err := glance[results.Offers](v, "bot:request roles", bot.Args{"limit": {"1000"}})
		if err != nil {
			return err
		}
		view.Offers = offers.Roles
	}
	return v.show("requests", "Requests", view)
}

type requestView struct {
	results.Request
	Effects, Output string
	MayDeny         bool
}

func (v *visit) request() error {
	reply, err := v.run("request get", v.fields("id"))
	if err != nil {
		return err
	}
	view := requestView{Output: reply.Output}
	if err := json.Unmarshal(reply.Data, &view.Request); err != nil {
		return err
	}
	if view.Outcome == "" { // it would be a long command, which the page shows anyway
		view.Output = ""
	}
	view.MayDeny = view.MayApprove && v.may("bot:auth:request:deny")
	if view.MayApprove {
		dry, err := v.look("request approve", bot.Args{"id": {view.ID}, "dry-run": {"true"}})
		if err != nil {
			view.MayApprove, view.WhyNot = false, bot.AsError(err).Msg
		} else if view.Role != "" {
			view.Effects = effectsOf(dry)
		}
	}
	return v.show("request", "Request "+view.ID, view)
}

// answerRequest leads to the job, if the answer has let one start.
func (v *visit) answerRequest() error {
	command, known := map[string]string{
		"approve": "request approve", "deny": "request deny", "confirm": "bot:request confirm", "withdraw": "request delete",
	}[v.field("answer")]
	if !known {
		return bot.Errorf(bot.Invalid, "`answer` must be approve, deny, confirm or withdraw.")
	}
	args := v.fields("id")
	if v.field("answer") == "deny" {
		args = v.fields("id", "reason")
	}
	m := v.message(v.caller.LoggedOut(), v.secret, command, args)
	m.Async = true
	reply, err := v.ask(m)
	if err != nil {
		return err
	}
	var r results.Request
	if err := json.Unmarshal(reply.Data, &r); err != nil {
		return err
	}
	done := map[string]string{"approve": "You approved it.", "deny": "You turned it down.", "confirm": "You confirmed it.", "withdraw": "You withdrew it."}[v.field("answer")]
	started := r.Status != requests.Pending && r.Status != requests.Denied && r.Status != requests.Withdrawn
	if r.Job != "" && started && v.may("bot:run:job:get") {
		return v.tell(bot.Reply{Text: done}, href("job", "id", r.Job))
	}
	return v.tell(bot.Reply{Text: done}, href("request", "id", r.ID))
}
