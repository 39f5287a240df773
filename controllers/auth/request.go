package auth

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/results"
)

const (
	// approverWaits is how long the last approver waits for the command's result. The asker hears it in any case.
	approverWaits = 10 * time.Second
	// chatApproverWaits is the same in chat, where a slow command is shown as it runs.
	chatApproverWaits = 500 * time.Millisecond
	longestWait       = 24 * time.Hour
	maxReason         = 300
)

// Requests returns the commands for requests, and the gate's Hold for commands that need approval.
func Requests(core Core, desk *requests.Desk) (bot.Controller, func(context.Context, *bot.Call) (bot.Reply, error)) {
	r := requestCommands{core, desk}
	return core.controller(r.specs()), r.hold
}

type requestCommands struct {
	Core
	desk *requests.Desk
}

func (r requestCommands) specs() []bot.Spec {
	id := bot.Arg{Name: "id", Summary: "The request's id."}
	reason := bot.Arg{Name: "reason", Type: bot.Text, Flag: true, Summary: "Why."}
	return []bot.Spec{{
		Noun: "request", Verb: "create", Summary: "Ask for a role.", Run: r.create,
		Data: bot.DataOf[requestReport](),
		Args: []bot.Arg{
			{Name: "role", Type: bot.Role, Summary: "A role that is marked requestable."},
			{Name: "for", Type: bot.Duration, Flag: true, Summary: "How long from the approval, such as 1h; else the longest that the role allows."},
			reason,
		},
	}, {
		Noun: "request", Verb: "list", Summary: "List your requests, and those that you may approve.", Run: r.list,
		Data: bot.DataOf[results.Requests](),
		Args: paged(bot.Arg{Name: "all", Type: bot.Bool, Flag: true, Summary: "Those that have ended too."}),
	}, {
		Noun: "request", Verb: "roles", Summary: "List the roles that you may ask for or take.", Args: paged(), Run: r.offers,
		Data: bot.DataOf[results.Offers](),
	}, {
		Noun: "request", Verb: "get", Summary: "Show a request, or wait for its result.", Run: r.get,
		Data: bot.DataOf[requestReport](),
		Args: []bot.Arg{id, {Name: "wait", Type: bot.Duration, Flag: true, Summary: "Wait this long for it to end, and fail unless it succeeds."}},
	}, {
		Noun: "request", Verb: "approve", Short: "approve", Summary: "Approve a request.", Args: []bot.Arg{id}, Previews: true, Run: r.approve,
		Data: bot.DataOf[requestReport](),
	}, {
		Noun: "request", Verb: "confirm", Summary: "Say that you mean a command that asks first.", Args: []bot.Arg{id}, Run: r.confirm,
		Data: bot.DataOf[requestReport](),
	}, {
		Noun: "request", Verb: "deny", Summary: "Turn a request down.", Args: []bot.Arg{id, reason}, Run: r.deny,
		Data: bot.DataOf[requestReport](),
	}, {
		Noun: "request", Verb: "delete", Summary: "Withdraw a request.", Args: []bot.Arg{id}, Run: r.delete,
		Data: bot.DataOf[requestReport](),
	}}
}

type requestView = results.Request

func viewRequest(state *access.State, r *requests.Request) requestView {
	v := requestView{
		ID: r.ID, Status: r.Status, User: state.SubjectName(r.Asker.User), Role: requests.RoleName(state, r), Seconds: r.For.Seconds(),
		Reason: r.Reason, ApprovedBy: requests.ApproverNames(state, r), Created: r.Created, Via: r.Asker.Via, ViaName: r.Asker.ViaName,
	}
	if r.Command != nil {
		v.Command, v.Args, v.Job = r.Command.Line, r.Command.Args, r.Command.Job
		v.Unconfirmed = r.Command.Unconfirmed && r.Status == requests.Pending
	}
	if r.Status == requests.Pending {
		v.Expires = r.Due
	}
	return v
}

type requestReport struct {
	Request string `json:"request"`
	requestView
}

// report answers with a request in full. Its id is also under "request", where a held command's caller looks.
func (r requestCommands) report(ctx context.Context, call *bot.Call, request *requests.Request) (reply bot.Reply, err error) {
	state, c := r.Engine.LastKnown(), &call.Caller
	asker := c.UserID == request.Asker.User && c.Device == nil || c.UserID == "" && !request.Asker.LoggedIn && requests.Own(state, c, request)
	if asker && request.Outcome != nil && request.Outcome.Sealed != nil { // private output is for someone who could get it by running the command now
		asker = requests.CameAs(c, request.Asker) && call.Require(ctx, request.Command.Permission) == nil
	}
	reply = r.desk.Report(state, request, asker)
	view := viewRequest(state, request)
	if rights, err := r.Engine.Rights(c); err == nil {
		view = viewFor(rights, request)
	}
	view.Result = reply.Data
	if request.Status == requests.Pending {
		view.Approvers = requests.Candidates(state, request, r.Engine.Now())
		r.desk.Track(&reply, request, c.Listener.Name)
	}
	reply.Data, err = json.Marshal(requestReport{view.ID, view})
	return reply, err
}

func (r requestCommands) hold(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	request, err := r.desk.Hold(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	reply, err := r.present(ctx, call, request)
	reply.Pending = true
	if request.Command.Unconfirmed && call.Catalog.Spell("request", "confirm") == "request confirm" {
		reply.Text = strings.Replace(reply.Text, "`!!bot:request confirm", "`!!request confirm", 1)
	}
	return reply, err
}

func reasonOf(call *bot.Call) (string, error) {
	if reason := call.Args.Get("reason"); len([]rune(reason)) <= maxReason {
		return reason, nil
	}
	return "", bot.Errorf(bot.Invalid, "A reason is at most %d characters.", maxReason)
}

func (r requestCommands) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	reason, err := reasonOf(call)
	if err != nil {
		return bot.Reply{}, err
	}
	request, err := r.desk.AskForRole(ctx, call, call.Args.Get("role"), call.Args.Duration("for"), reason)
	if err != nil {
		return bot.Reply{}, err
	}
	return r.present(ctx, call, request)
}

// present is report for a request that has just begun to wait. With no channel for requests, its approvers are pinged here.
func (r requestCommands) present(ctx context.Context, call *bot.Call, request *requests.Request) (bot.Reply, error) {
	reply, err := r.report(ctx, call, request)
	if request.Status == requests.Pending && r.desk.Settings.Channel == "" && call.Caller.Channel != "" {
		reply.Ping = r.desk.Pings(r.Engine.LastKnown(), request)
	}
	return reply, err
}

// involved reports whether a request is the caller's own, or one that it may approve.
func involved(rights *access.Rights, request *requests.Request) bool {
	return requests.Own(rights.State, rights.Caller, request) || requests.MayApprove(rights, request) == nil
}

func (r requestCommands) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	rights, err := r.Engine.Rights(&call.Caller)
	if err != nil {
		return bot.Reply{}, err
	}
	seesAll := call.Require(ctx, readOthers) == nil
	var all []*requests.Request
	for stored := range access.All[*requests.Request](rights.State) {
		request := requests.Current(stored, rights.Now)
		if (request.Outcome == nil || call.Args.Bool("all")) && (seesAll || involved(rights, request)) {
			all = append(all, request)
		}
	}
	slices.SortFunc(all, func(a, b *requests.Request) int { return cmp.Or(b.Created.Compare(a.Created), cmp.Compare(a.ID, b.ID)) })
	shown, p, err := cut(call, all)
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []requestView{}, []string{}
	for _, request := range shown {
		views, lines = append(views, viewFor(rights, request)), append(lines, requests.Summary(rights.State, request)+" ("+request.Status+")")
	}
	return bot.Answer(p.Text(lines, "No request is waiting."), results.Requests{Requests: views, Paging: p})
}

// find returns the request that the call names, if the caller may see it.
func (r requestCommands) find(ctx context.Context, call *bot.Call) (*requests.Request, error) {
	rights, err := r.Engine.Rights(&call.Caller)
	if err != nil {
		return nil, err
	}
	request, err := requests.Find(rights.State, call.Args.Get("id"), rights.Now)
	if err == nil && !involved(rights, request) {
		err = call.Require(ctx, readOthers)
	}
	return request, err
}

func (r requestCommands) get(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	return r.await(ctx, call, call.Args.Duration("wait"))
}

// confirm answers a program as the command itself would have: when it ends. In chat the result is told when it comes.
func (r requestCommands) confirm(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	request, err := r.desk.Confirm(ctx, call, call.Args.Get("id"))
	if err != nil {
		return bot.Reply{}, err
	}
	if request.Status == requests.Approved && !request.Tell && !call.Async {
		return r.await(ctx, call, longestWait)
	}
	reply, err := r.present(ctx, call, request)
	reply.Pending = true
	if request.Status == requests.Approved {
		reply.Text = "Confirmed."
	}
	return reply, err
}

// await reports on the call's request. With a time to wait, it fails unless the request succeeds within that.
func (r requestCommands) await(ctx context.Context, call *bot.Call, wait time.Duration) (bot.Reply, error) {
	if wait > longestWait {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--wait` is at most 24h.")
	}
	request, err := r.find(ctx, call)
	if err == nil && wait > 0 {
		if err = r.desk.Wait(ctx, call, request.ID, wait); err == nil {
			request, err = r.find(ctx, call)
		}
	}
	if err != nil {
		return bot.Reply{}, err
	}
	reply, err := r.report(ctx, call, request)
	switch {
	case err != nil || wait == 0:
		return reply, err
	case request.Outcome == nil:
		return bot.Reply{}, bot.Errorf(bot.Unavailable, "Request %s has not ended: its status is %s. Wait for it again.", bot.Code(request.ID), request.Status)
	case request.Outcome.Error != "":
		reply.Error = bot.Kind(request.Outcome.Error)
	}
	return reply, nil
}

func (r requestCommands) approve(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	request, err := r.desk.Approve(ctx, call, call.Args.Get("id"))
	if dry, ok := errors.AsType[*access.DryRun](err); ok && request.Command != nil {
		return r.preview(call, dry.Tx, []string{requests.Foresee(request)})
	} else if err != nil {
		return bot.Reply{}, err
	}
	if request.Status == requests.Approved && !call.Async {
		request = r.awaitQuickResult(ctx, call, request)
	}
	reply, err := r.report(ctx, call, request)
	if request.Outcome != nil && request.Asker.Channel != "" && request.Asker.Channel == call.Caller.Channel {
		reply.Text, reply.Output = request.Outcome.Text, "" // the rest is about to be told here
	}
	return reply, err
}

// awaitQuickResult returns an approved request once it has ended, or as it is when its approver has waited long enough.
func (r requestCommands) awaitQuickResult(ctx context.Context, call *bot.Call, request *requests.Request) *requests.Request {
	const step = 100 * time.Millisecond
	approved := r.Engine.Now()
	for range approverWaits / step {
		if r.desk.Wait(ctx, call, request.ID, step) != nil {
			break
		}
		if later, err := requests.Find(r.Engine.LastKnown(), request.ID, r.Engine.Now()); err == nil {
			request = later
		}
		if request.Outcome != nil || call.Chat && r.Engine.Now().Sub(approved) >= chatApproverWaits {
			break
		}
	}
	return request
}

func (r requestCommands) deny(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	return r.end(ctx, call, requests.Denied, func(_ *access.Tx, rights *access.Rights, request *requests.Request) error {
		if call.Caller.ActsAsOwner() {
			return nil
		} else if requests.Own(rights.State, &call.Caller, request) {
			return bot.Errorf(bot.Denied, "That is your own request. To withdraw it: `!!request delete %s`.", request.ID)
		}
		return requests.MayApprove(rights, request)
	})
}

func (r requestCommands) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	return r.end(ctx, call, requests.Withdrawn, func(tx *access.Tx, rights *access.Rights, request *requests.Request) error {
		if !involved(rights, request) {
			tx.Need(changeOthers)
		}
		return nil
	})
}

func (r requestCommands) end(ctx context.Context, call *bot.Call, status string, may func(*access.Tx, *access.Rights, *requests.Request) error) (bot.Reply, error) {
	reason, err := reasonOf(call)
	if err != nil {
		return bot.Reply{}, err
	}
	request, err := r.desk.End(ctx, call, call.Args.Get("id"), status, reason, func(tx *access.Tx, request *requests.Request) error {
		rights, err := tx.Rights(&call.Caller, tx.Now)
		if err != nil {
			return err
		}
		return may(tx, rights, request)
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return r.report(ctx, call, request)
}
