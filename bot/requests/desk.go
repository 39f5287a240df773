// Package requests keeps what waits for approval: roles that people ask for, and two-person commands.
//
// Each step of a request is one change to its record, so the store settles every race. A command is
// marked as running before it starts and is never started from that status, so it runs at most once.
package requests

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/leases"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// A Request is the stored record.
type Request = store.Request

// The statuses, which results show. The first three lapse at the record's Due, and the rest are final.
const (
	Pending   = "pending"
	Approved  = "approved" // a command that is about to run
	Running   = "running"
	Done      = "done"
	Failed    = "failed"
	Denied    = "denied"
	Withdrawn = "withdrawn"
	Expired   = "expired"
)

const (
	keepEnded   = 7 * 24 * time.Hour
	startWithin = 5 * time.Minute // of the last approval
	lease       = 3 * time.Minute // renewed while a command runs
	renewEvery  = 15 * time.Second

	maxPendingEach = 20
	maxHourlyEach  = 120
	maxPending     = 2000
)

// A Gate runs approved commands.
type Gate interface {
	RunApproved(ctx context.Context, m *bot.Message, command bot.Command, request, version string) (bot.Reply, error)
	Allows(ctx context.Context, caller *bot.Caller, permission string) bool
}

// Jobs is what a Desk needs of package jobs.
type Jobs interface {
	// Freeze gives a held command its job's ID and its files. The function that it returns stores those with the request.
	Freeze(ctx context.Context, call *bot.Call, held *store.HeldCommand) (func(*access.Tx) error, error)
	// Inputs returns the files that were frozen, and Outputs those that the job has left.
	Inputs(held *store.HeldCommand) []bot.Blob
	Outputs(ctx context.Context, held *store.HeldCommand) []bot.Blob
}

// A Desk takes requests and approvals. Set its fields before its first use, and keep Work running.
type Desk struct {
	Engine   *access.Engine
	Gate     Gate
	Settings config.Requests
	Prefix   string
	PageURL  string // the web page's public address, if it has one
	Log      *slog.Logger

	// Listeners has each listener of this process by name, with nil for one that is always ready and cannot speak first.
	Listeners map[string]bot.Listener
	Owners    []string // identities
	// Digest is a keyed hash, from which the keys of private output are made.
	Digest func(string) string
	// OldDigests are Digest under the old secrets, whose private output can still be read.
	OldDigests []func(string) string
	// Alone says that no other process shares the store, so nothing can be running at the start.
	Alone bool

	// Kinds has every listener of the config, and Leases, if set, reaches those that another replica holds.
	Kinds  bot.Kinds
	Leases *leases.Keeper

	// Jobs, if set, keeps the files of commands that are jobs.
	Jobs Jobs

	// RuleStands, if set, refuses a workload that the config no longer lets in as it did. Without it, each is refused.
	RuleStands func(*access.State, *bot.Caller) error

	waiters limit.Crowd
	posts   atomic.Int32 // under way
	stopped atomic.Bool
}

// Current returns a request as it stands at a moment: ended, if it has waited too long.
// One that runs is not given up by the clock alone, since its result may only be waiting for the store.
func Current(r *Request, now time.Time) *Request {
	if r.Outcome != nil || now.Before(r.Due) {
		return r
	}
	switch r.Status {
	case Pending:
		return ended(r, Expired, store.Outcome{Error: string(bot.Failed), Text: "It expired before it was approved."}, r.Due)
	case Approved:
		return ended(r, Failed, store.Outcome{Error: string(bot.Failed), Text: "It was approved, but could not be started in time, and was not run."}, r.Due)
	}
	return r
}

func interrupted(r *Request, now time.Time) *Request {
	text := "The bot stopped while it was running, so its result is unknown. It will not be run again."
	return ended(r, Failed, store.Outcome{Error: string(bot.Failed), Text: text}, now)
}

func ended(r *Request, status string, outcome store.Outcome, now time.Time) *Request {
	end := *r
	end.Status, end.Outcome, end.Due, end.Announce = status, &outcome, now.Add(keepEnded), false
	return &end
}

// EndedAt returns when a request that has an outcome got it.
func EndedAt(r *Request) time.Time { return r.Due.Add(-keepEnded) }

// Find returns a request as it stands.
func Find(state *access.State, id string, now time.Time) (*Request, error) {
	r := access.Get[*Request](state, bot.FoldName(id))
	if r == nil || !access.Live(r.Expiry(), now) {
		return nil, bot.Errorf(bot.NotFound, "There is no request %s. `!!request list` shows those that wait.", bot.Code(id))
	}
	return Current(r, now), nil
}

func findPending(tx *access.Tx, id string) (*Request, error) {
	r, err := Find(tx.State, id, tx.Now)
	if err != nil || r.Status == Pending {
		return r, err
	}
	var why string
	if r.Status == Failed && r.Outcome.Reply == nil && r.Outcome.Sealed == nil {
		why = " " + r.Outcome.Text
	} else if r.Status == Running && r.Command.Job != "" && Own(tx.State, tx.Caller, r) {
		why = " To stop it: `!!bot:job cancel " + r.Command.Job + "`."
	}
	return nil, bot.Errorf(bot.Conflict, "Request %s no longer waits: its status is %s.%s", bot.Code(r.ID), r.Status, why)
}

// open stores a new request, once fill has said what it is for.
func (d *Desk) open(ctx context.Context, call *bot.Call, fill func(*access.Tx, *Request) error) (r *Request, err error) {
	err = d.Engine.Change(ctx, call, func(tx *access.Tx) error {
		asker, err := tx.Party(call.Message)
		if err != nil {
			return err
		}
		r = &Request{
			Asker: asker, Status: Pending, Created: tx.Now, Due: tx.Now.Add(time.Duration(d.Settings.TTL)),
			Announce: d.Settings.Channel != "", Tell: call.Chat,
		}
		for r.ID == "" || access.Get[*Request](tx.State, r.ID) != nil {
			r.ID = access.NewID()[:6] // to be typed on a phone
		}
		if err := fill(tx, r); err != nil {
			return err
		}
		if err := checkRoom(tx, r); err != nil {
			return err
		}
		tx.Put(r)
		return nil
	})
	return r, err
}

// checkRoom bounds the requests that wait. Commands have room of their own, and so do people who hold some role:
// anyone can ask for a role, and a crowd of strangers must not stop a deploy or the person on call.
func checkRoom(tx *access.Tx, next *Request) error {
	pool := func(r *Request) [2]bool {
		return [2]bool{r.Command != nil, r.Command == nil && isStranger(tx, r.Asker.User)}
	}
	var alike, own, recent int
	isPending := func(r *Request) bool { return r.Status == Pending && tx.Now.Before(r.Due) }
	for r := range tx.Unsettled() {
		if isPending(r) && pool(r) == pool(next) {
			alike++
		}
	}
	for _, r := range access.Owned[*Request](tx.State, next.Asker.User) {
		if isPending(r) {
			own++
		}
		if tx.Now.Sub(r.Created) < time.Hour {
			recent++
		}
	}
	switch {
	case own >= maxPendingEach:
		return bot.Errorf(bot.Limited, "You have %d requests waiting. Withdraw one first, with `!!request delete ID`.", own)
	case recent >= maxHourlyEach || alike >= maxPending:
		return bot.Errorf(bot.Limited, "There are too many requests. Try again later.")
	}
	return nil
}

// isStranger is true of a user with no role but those that anyone can take.
func isStranger(tx *access.Tx, userID string) bool {
	return !slices.ContainsFunc(tx.Assignments(userID, tx.Now), func(a *access.Assignment) bool { return !tx.Role(a.Role).Joinable })
}

// AskForRole makes a request for a role, for a time that starts with its approval, or with zero for good.
func (d *Desk) AskForRole(ctx context.Context, call *bot.Call, name string, span time.Duration, reason string) (*Request, error) {
	if call.Caller.Device != nil {
		return nil, bot.Errorf(bot.Denied, "A device cannot ask for a role.")
	}
	return d.open(ctx, call, func(tx *access.Tx, r *Request) error {
		role, err := tx.FindOpenRole(name, "ask for", func(r *access.Role) bool { return r.Requestable })
		if err != nil {
			return err
		}
		if !role.Requestable {
			return bot.Errorf(bot.Denied, "%s cannot be asked for. An admin can assign it, or mark it `--requestable`.", role.Name)
		}
		if role.Max != 0 && span > role.Max {
			return bot.Errorf(bot.Invalid, "%s is given for at most %s. Ask for that or less.", role.Name, bot.Span(role.Max))
		}
		r.Role, r.For, r.Reason = role.ID, capped(role, span), bot.Redact(reason)
		r.Shown = tx.ContentsOf(role.ID)
		if held := access.Get[*access.Assignment](tx.State, assignment(r, tx.Now).Key()); held != nil && held.Expires.IsZero() {
			return bot.Errorf(bot.Conflict, "You already have %s for good.", role.Name)
		}
		for _, other := range access.Owned[*Request](tx.State, r.Asker.User) {
			if other.Role == role.ID && Current(other, tx.Now).Status == Pending {
				return bot.Errorf(bot.Conflict, "You have already asked for %s. To ask anew, withdraw that first: `!!request delete %s`.", role.Name, other.ID)
			}
		}
		return nil
	})
}

func assignment(r *Request, now time.Time) *access.Assignment {
	a := &access.Assignment{Subject: r.Asker.User, Role: r.Role}
	if r.For > 0 {
		a.Expires = now.Add(r.For)
	}
	return a
}

// Approve adds the caller's approval. The last one gives the role, or lets the command run.
func (d *Desk) Approve(ctx context.Context, call *bot.Call, id string) (r *Request, err error) {
	groups := d.approversGroups(ctx, id)
	err = d.Engine.Change(ctx, call, func(tx *access.Tx) error {
		old, err := findPending(tx, id)
		if err != nil {
			return err
		}
		rights, err := tx.Rights(&call.Caller, tx.Now)
		if err != nil {
			return err
		}
		if err := MayApprove(rights, old); err != nil {
			return err
		}
		if _, err := d.caller(tx.State, old.Asker); err != nil {
			return bot.Errorf(bot.Conflict, "Request %s no longer counts. %s", bot.Code(old.ID), bot.AsError(err).Msg)
		}
		approver, err := tx.Party(call.Message)
		if err != nil {
			return err
		}
		next := *old
		r, next.Approvers = &next, d.standing(tx.State, old, groups)
		if slices.ContainsFunc(next.Approvers, func(p store.Party) bool { return samePerson(tx.State, p, approver) }) {
			return bot.Errorf(bot.Conflict, "You have already approved that. It waits for someone else.")
		}
		next.Approvers = append(next.Approvers, approver)
		switch {
		case r.Command == nil:
			r, err = grant(tx, r)
		case len(r.Approvers) >= r.Command.Count:
			r.Status, r.Due, r.Announce = Approved, tx.Now.Add(startWithin), false
		}
		if err == nil {
			tx.Put(r)
		}
		return err
	})
	if err == nil {
		d.noteApproval(&call.Caller, r)
	}
	return r, err
}

// grant assigns the role as the approver's own doing, so the rules for assigning it apply.
func grant(tx *access.Tx, r *Request) (*Request, error) {
	role := tx.Role(r.Role)
	r.For = capped(role, r.For)
	a := assignment(r, tx.Now)
	if !role.Requestable {
		return nil, bot.Errorf(bot.Conflict, "%s can no longer be asked for.", role.Name)
	}
	if hasGained(r.Shown, tx.ContentsOf(role.ID)) {
		return nil, bot.Errorf(bot.Conflict, "%s gives more now than when it was asked for, so this cannot be approved. Deny it, and have them ask again.", role.Name)
	}
	if held := access.Get[*access.Assignment](tx.State, a.Key()); held != nil && !a.Expires.IsZero() && access.Live(held.Expires, a.Expires) {
		a = held // an approval never shortens
	}
	text := "Approved by " + approverNames(tx.State, r) + ": " + tx.SubjectName(a.Subject) + " has " + role.Name + until(a.Expires) + "."
	return ended(r, Done, store.Outcome{Text: text}, tx.Now), tx.Assign(*a)
}

// hasGained reports whether a role gives anything that it did not when it was asked for. An approver approves what was
// shown; otherwise an asker who can edit the role could add to it between the approver's look and the click.
func hasGained(shown, now *store.RoleContents) bool {
	if shown == nil || now.Takes != nil && hasGained(cmp.Or(shown.Takes, shown), now.Takes) {
		return true
	}
	had, err := shiro.New(shown.Grants...)
	isNewGrant := func(grant string) bool {
		return slices.ContainsFunc(shiro.Expand(grant), func(part string) bool { return !had.Check(part) })
	}
	isNewRole := func(id string) bool { return !slices.Contains(shown.Roles, id) }
	return err != nil || slices.ContainsFunc(now.Grants, isNewGrant) || slices.ContainsFunc(now.Roles, isNewRole)
}

// End denies or withdraws a request that waits, if may lets the caller. One that is approved can be withdrawn until it starts.
func (d *Desk) End(ctx context.Context, call *bot.Call, id, status, reason string, may func(*access.Tx, *Request) error) (r *Request, err error) {
	err = d.Engine.Change(ctx, call, func(tx *access.Tx) error {
		old, err := Find(tx.State, id, tx.Now)
		if err == nil && (status != Withdrawn || old.Status != Approved) {
			old, err = findPending(tx, id)
		}
		if err == nil {
			err = may(tx, old)
		}
		if err != nil {
			return err
		}
		who := tx.Show(call.Caller.Identity())
		if u := userOf(tx.State, &call.Caller); u != nil {
			who = u.Name
		}
		outcome := store.Outcome{Error: string(bot.Denied), Text: "It was " + status + " by " + who + because(reason)}
		if status == Withdrawn {
			outcome.Error = string(bot.Failed)
		}
		r = ended(old, status, outcome, tx.Now)
		r.Tell = r.Tell && !Own(tx.State, &call.Caller, r)
		tx.Put(r)
		return nil
	})
	return r, err
}
