package requests

import (
	"context"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// confirmWithin is how long a command waits for its own caller to say yes.
const confirmWithin = 5 * time.Minute

// Hold makes a request of a command that has passed the gate, and needs approval, its caller's confirmation, or both.
func (d *Desk) Hold(ctx context.Context, call *bot.Call) (*Request, error) {
	held, err := heldCommand(call)
	if err != nil {
		return nil, err
	}
	keep := func(*access.Tx) error { return nil }
	if d.Jobs != nil && call.Spec.Job != nil {
		if keep, err = d.Jobs.Freeze(ctx, call, held); err != nil {
			return nil, err
		}
	}
	return d.open(ctx, call, func(tx *access.Tx, r *Request) error {
		if held.Count > 0 && held.By != call.Spec.Approvals.By && tx.RoleNamed(held.By) == nil {
			return bot.Errorf(bot.Denied, "That takes an approval from the role %s, and there is no such role, so it cannot be run.", bot.Code(held.By))
		}
		r.Command = held
		if held.Unconfirmed {
			r.Due, r.Announce = tx.Now.Add(confirmWithin), false
		}
		return keep(tx)
	})
}

func heldCommand(call *bot.Call) (*store.HeldCommand, error) {
	spec, needs := call.Spec, "approval"
	held := &store.HeldCommand{
		Noun: spec.Noun, Verb: spec.Verb, Args: call.Args, Line: CommandLine(spec, call.Args), Permission: call.Permission,
		Version: spec.Fingerprint(), Unconfirmed: call.NeedsConfirmation(),
	}
	// In doubt it takes approval, and so it does if that is the only reason to be here.
	if approval, err := call.NeedsApproval(); approval || err != nil || !held.Unconfirmed {
		held.Count, held.By = max(1, spec.Approvals.Count), spec.Approvers(call.Permission)
	} else {
		needs = "confirming"
	}
	if device := call.Caller.Device; device != nil && device.ID == "" {
		return nil, bot.Errorf(bot.Denied, "That command needs %s, which cannot be asked for with the devices' shared password.", needs)
	}
	if slices.ContainsFunc(spec.Args, func(a bot.Arg) bool {
		return a.Secret && call.Args.Has(a.Name) || bot.TokensIn(call.Args.Get(a.Name)) != nil
	}) {
		return nil, bot.Errorf(bot.Invalid, "That command needs %s, so its arguments are kept and shown to others. They cannot hold a secret.", needs)
	}
	return held, nil
}

// Confirm is the asker's yes. The command then runs, or goes on to wait for its approvals.
func (d *Desk) Confirm(ctx context.Context, call *bot.Call, id string) (r *Request, err error) {
	err = d.Engine.Change(ctx, call, func(tx *access.Tx) error {
		old, err := findPending(tx, id)
		switch {
		case err != nil:
			return err
		case !Own(tx.State, &call.Caller, old) || call.Caller.Device != nil && call.Caller.Device.ID != old.Asker.Device:
			return bot.Errorf(bot.Denied, "Only the one who asked can confirm that.")
		case call.Caller.Via == bot.ViaAgent: // the question is for its user
			return call.Caller.MustBePerson("confirm a command")
		case old.Command == nil || !old.Command.Unconfirmed:
			return bot.Errorf(bot.Conflict, "Request %s needs no confirming. It waits for approval.", bot.Code(old.ID))
		}
		tx.Need(old.Command.Permission) // a narrower token of the same user must not set it off
		next, command := *old, *old.Command
		command.Unconfirmed = false
		r, next.Command = &next, &command
		if command.Count == 0 {
			next.Status, next.Due = Approved, tx.Now.Add(startWithin)
		} else {
			next.Due, next.Announce = tx.Now.Add(time.Duration(d.Settings.TTL)), d.Settings.Channel != ""
		}
		tx.Put(r)
		return nil
	})
	return r, err
}

// StillApproved refuses a request that has lost an approval while its job waited.
func (d *Desk) StillApproved(ctx context.Context, id string) error {
	return d.checkApprovals(access.Get[*Request](d.Engine.LastKnown(), id), d.approversGroups(ctx, id))
}

func (d *Desk) checkApprovals(r *Request, groups map[string][]string) error {
	if r == nil || len(d.standing(d.Engine.LastKnown(), r, groups)) < r.Command.Count {
		return bot.Errorf(bot.Denied, "An approval stopped counting before the command could start, so it was not run. Ask again.")
	}
	return nil
}
