package auth

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/shiro"
)

type deviceCommands struct {
	Core
	service *devices.Service
}

func (d deviceCommands) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "device", Verb: "approve", Summary: "Let a device act within your rights.", Run: d.approve,
		Data: append(bot.DataOf[results.Device](), reflect.TypeFor[results.Asking](), reflect.TypeFor[noData]()),
		Args: []bot.Arg{
			{Name: "code", Secret: true, Summary: "The code that the device shows, in private."},
			{Name: "grants", Type: bot.Grant, Flag: true, List: true, Summary: "What it may do; else what it asks for."},
			{Name: "dry-run", Type: bot.Bool, Flag: true, Summary: "Show which device is asking for what, and change nothing."},
			{Name: "deny", Type: bot.Bool, Flag: true, Summary: "Turn it down."},
		},
	}, {
		Noun: "device", Verb: "list", Summary: "List the devices that you approved.", Run: d.list,
		Data: bot.DataOf[results.Devices](),
		Args: paged(bot.Arg{Name: "user", Type: bot.Subject, Flag: true, Summary: "Whose; else your own."}),
	}, {
		Noun: "device", Verb: "delete", Summary: "Revoke a device, and those it passed its trust on to.", Run: d.delete,
		Data: bot.DataOf[revokedDevices](),
		Args: []bot.Arg{{Name: "id", Summary: "Its id, from the list."}},
	}}
}

func viewDevice(state *access.State, d *access.Device) results.Device {
	return results.Device{
		ID: d.ID, Approver: state.SubjectName(d.Approver), Grants: d.Grants, Parent: d.Parent, Token: d.Token, Waiting: d.KeyHash == "", Created: d.Created,
	}
}

func (d deviceCommands) approve(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	code := call.Args.Get("code")
	asking, err := d.service.Asking(&call.Caller, code)
	if err != nil {
		return bot.Reply{}, err
	}
	grants := asking.Grants
	if call.Args.Has("grants") {
		grants = union(call.Args["grants"], nil)
	}
	switch {
	case call.Args.Bool("dry-run"):
		return describeAsking(call.Catalog, asking)
	case call.Args.Bool("deny"):
		return bot.Say("Turned down the device %s.", bot.Code(asking.ID)), d.service.Deny(ctx, call, code)
	case len(grants) == 0:
		return bot.Reply{}, bot.Errorf(bot.Invalid, "The device %s asks for no grants. Say what it may do, with `--grants`.", bot.Code(asking.ID))
	}
	var replaced string
	if asking.Replaces > 0 {
		replaced = fmt.Sprintf("\nThat revoked the earlier %s: %s in all.", bot.Code(asking.ID), bot.Count(asking.Replaces, "device"))
	}
	device, err := d.service.Approve(ctx, call, code, grants)
	if e := bot.AsError(err); e != nil && e.Kind == bot.Failed { // the push, which comes after the change
		return bot.Reply{}, &bot.Error{Kind: e.Kind, Msg: e.Msg + replaced, Err: e.Err}
	} else if err != nil {
		return bot.Reply{}, err
	}
	state := d.Engine.LastKnown()
	view := viewDevice(state, device)
	text := fmt.Sprintf("Approved the device %s for %s, within the rights of %s.", bot.Code(view.ID), someCodes(grants, 32), view.Approver) + replaced
	if t := access.Get[*access.Token](state, device.Token); t != nil {
		text += fmt.Sprintf("\nYou approved it with the token %s, so it is limited by that token and ends with it, by %s.", bot.Code(t.ID), bot.When(t.Expires))
	} else if login := access.Get[*access.Login](state, device.Login); login != nil {
		text += fmt.Sprintf("\nIt ends with your login at %s, by %s.", bot.Code(login.Via), bot.When(login.End()))
	}
	if rights, err := d.Engine.Rights(&bot.Caller{UserID: device.Approver, TokenID: device.Token, LoginID: device.Login}); err == nil {
		if idle := slices.DeleteFunc(slices.Clone(grants), func(g string) bool { return g == "*" || rights.Holds(g) }); len(idle) > 0 {
			text += fmt.Sprintf("\n%s does not hold all of %s: what is not held confers nothing yet.", view.Approver, someCodes(idle, 10))
		}
	}
	if call.Caller.ActsAsOwner() {
		text += fmt.Sprintf("\nAn owner's `*` does not pass to a device: it has only what roles give %s.", view.Approver)
	}
	return bot.Answer(text+d.unmatched(call.Catalog, grants), view)
}

func describeAsking(catalog *bot.Catalog, a devices.Asking) (bot.Reply, error) {
	var commands []string
	for _, spec := range catalog.Specs() {
		for _, form := range chain.Forms(spec, a.Grants) {
			if slices.ContainsFunc(a.Grants, func(g string) bool { return shiro.Implies(g, form.Sample()) }) {
				commands = append(commands, form.Name)
			}
		}
	}
	text := fmt.Sprintf("The device %s, at %s, asks for %s.", bot.Code(a.ID), bot.Code(a.From), cmp.Or(someCodes(a.Grants, 32), "no grants"))
	if len(commands) > 0 {
		text += " That covers " + someCodes(commands, 12) + "."
	}
	if a.Replaces > 0 {
		text += fmt.Sprintf(" Approving it revokes your earlier %s: %s in all.", bot.Code(a.ID), bot.Count(a.Replaces, "device"))
	}
	return bot.Answer(text, results.Asking{ID: a.ID, Grants: list(a.Grants), Commands: list(commands), From: a.From, Replaces: a.Replaces})
}

func (d deviceCommands) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	u, err := d.target(ctx, call, readOthers)
	if err != nil {
		return bot.Reply{}, err
	}
	state := d.Engine.LastKnown()
	shown, p, err := cut(call, devices.Of(state, u.ID, d.Engine.Now()))
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []results.Device{}, []string{}
	for _, device := range shown {
		view := viewDevice(state, device)
		line := bot.Code(view.ID) + ": " + someCodes(view.Grants, 3)
		if view.Parent != "" {
			line += ", from " + bot.Code(view.Parent)
		}
		if view.Waiting {
			line += ", yet to fetch its key"
		}
		view.LastUsed = d.Engine.LastUsed(device)
		views, lines = append(views, view), append(lines, line+lastUsed(view.LastUsed))
	}
	return bot.Answer(p.Text(lines, u.Name+" has no devices."), results.Devices{Devices: views, Paging: p})
}

type revokedDevices struct {
	Revoked int `json:"revoked"`
}

func (d deviceCommands) delete(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	id, revoked := shiro.Fold(bot.Unescape(call.Args.Get("id"))), 0
	err := d.Engine.Change(ctx, call, func(tx *access.Tx) error {
		device := tx.Device(id)
		if device == nil {
			return bot.Errorf(bot.NotFound, "There is no such device. `!!device list` shows yours.")
		}
		if device.Approver != call.Caller.UserID {
			tx.Need(changeOthers)
		}
		revoked = devices.Revoke(tx, device)
		return tx.MayRevokeFrom(device.Approver)
	})
	if err != nil {
		return bot.Reply{}, err
	}
	text := "Revoked the device " + bot.Code(id)
	if revoked > 1 {
		text += fmt.Sprintf(", and %d below it", revoked-1)
	}
	return bot.Answer(text+".", revokedDevices{revoked})
}
