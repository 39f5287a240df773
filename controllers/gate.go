// Package controllers holds the gate that every command passes. The commands are in its subfolders.
package controllers

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/jobs"
)

// logout is the one command that skips every check, so that no policy can lock an owner out.
const logout = "bot:auth:session:delete"

const webLogin = "bot:auth:account:web"

// A Gate implements bot.Gate. Set its fields, and call Load, before its first use.
type Gate struct {
	Engine *access.Engine
	Chain  *chain.Chain
	Trail  *audit.Trail
	// Kinds gives the kind of each listener, by name.
	Kinds map[string]string

	// Screens may each refuse a command whose permission is allowed.
	Screens []func(*bot.Call) error
	// Hold takes a command that needs approval, in place of its handler. Without it such a command is refused.
	Hold func(context.Context, *bot.Call) (bot.Reply, error)
	// Jobs runs the commands that are jobs. Without it they run with no id, lock or files.
	Jobs *jobs.Service
	// Buttons, if set, returns the command that a button stands for.
	Buttons func(ctx context.Context, id string) (bot.Command, error)
	// Offer, if set, may return a next step for someone whose roles lack a permission.
	Offer func(rights *access.Rights, permission string) string
	// Observer, if set, hears of each decision and each command.
	Observer Observer

	routes atomic.Pointer[routes]
}

// An Observer keeps metrics. Its methods must be quick.
type Observer interface {
	Decided(took time.Duration)
	// Handled gets a declared command's name, and "ok", "held" or the kind of failure.
	Handled(command, result string)
}

type routes struct {
	catalog  *bot.Catalog
	handlers map[[2]string]func(context.Context, *bot.Call) (bot.Reply, error)
}

// Load replaces all the commands in one step, or leaves them as they are.
func (g *Gate) Load(controllers ...bot.Controller) error {
	catalog, err := bot.NewCatalog(controllers...)
	if err != nil {
		return err
	}
	r := &routes{catalog, map[[2]string]func(context.Context, *bot.Call) (bot.Reply, error){}}
	for _, controller := range controllers {
		if slices.Contains(bot.Kinds(g.Kinds).Added(), controller.Scope) {
			return fmt.Errorf("the scope %s is reserved, since this bot has a listener of that kind", controller.Scope)
		}
		for _, spec := range controller.Specs {
			noun := spec.Noun
			if controller.Scope == "bot" { // a team may have taken its name
				noun = catalog.Find("bot:"+noun, spec.Verb).Noun
			}
			r.handlers[[2]string{noun, spec.Verb}] = spec.Run
		}
	}
	g.routes.Store(r)
	return nil
}

// Catalog implements bot.Gate.
func (g *Gate) Catalog() *bot.Catalog { return g.routes.Load().catalog }

// Admit implements bot.Gate.
func (g *Gate) Admit(ctx context.Context, m *bot.Message, permissions ...string) error {
	rights, err := g.Engine.Rights(&m.Caller)
	if err != nil {
		return err
	}
	for _, permission := range permissions {
		if err := g.decide(ctx, chain.Question{Rights: rights, Permission: permission}); err != nil {
			entry := audit.By(&m.Caller)
			entry.Permission = permission
			entry.Conclude(bot.Reply{}, err)
			g.Trail.Record(entry)
			return mentionLogout(m, err)
		}
	}
	return nil
}

// Allows implements bot.Gate. It serves replies, which must still reach someone
// whose command has just ended their own token, or has outlasted the store.
func (g *Gate) Allows(ctx context.Context, c *bot.Caller, permission string) bool {
	state, now := g.Engine.LastKnown(), g.Engine.Now()
	rights, err := state.Rights(c, now)
	if err != nil {
		out := c.LoggedOut()
		rights, err = state.Rights(&out, now)
	}
	return err == nil && g.Chain.Decide(ctx, chain.Question{Rights: rights, Permission: permission}).Answer == chain.Allow
}

func (g *Gate) decide(ctx context.Context, q chain.Question) error {
	var start time.Time
	if g.Observer != nil && !bot.Kinds(g.Kinds).IsMessagePermission(q.Permission) {
		start = time.Now()
	}
	verdict := g.Chain.Decide(ctx, q)
	if !start.IsZero() {
		g.Observer.Decided(time.Since(start))
	}
	if verdict.Answer == chain.Allow {
		g.Engine.NoteUse(q.Rights, q.Permission, verdict.Link == chain.RolesLink)
		return nil
	}
	return g.refusal(q, verdict)
}

// Run implements bot.Gate.
func (g *Gate) Run(ctx context.Context, m *bot.Message, command bot.Command) (bot.Reply, error) {
	command, err := g.behindButton(ctx, command)
	if err != nil {
		return bot.Reply{}, err
	}
	return g.run(ctx, m, command, "", "")
}

// RunApproved runs a command that was held, as the one who asked. Everything is checked again,
// and it is refused if its declaration no longer has the version that was approved.
func (g *Gate) RunApproved(ctx context.Context, m *bot.Message, command bot.Command, request, version string) (bot.Reply, error) {
	if err := g.Admit(ctx, m, m.Permissions()...); err != nil {
		return bot.Reply{}, err
	}
	return g.run(ctx, m, command, request, version)
}

func (g *Gate) run(ctx context.Context, m *bot.Message, command bot.Command, request, version string) (reply bot.Reply, err error) {
	r := g.routes.Load()
	spec, err := r.catalog.Lookup(command.Noun, command.Verb)
	if err != nil {
		return bot.Reply{}, err
	}
	spec = asJobIfUnattended(spec, m)
	call := &bot.Call{Message: m, Spec: spec, Permission: spec.Permission(), Catalog: r.catalog, Request: request}
	var entry audit.Entry
	defer func() {
		if v := recover(); v != nil {
			reply, err = bot.Reply{}, fmt.Errorf("panic in %s: %v\n%s", spec.Name(), v, debug.Stack())
		}
		g.record(ctx, call, entry, reply, err)
		err = mentionLogout(m, err)
		mentionUnusedFiles(call, &reply)
		if spec.Previews && err == nil {
			reply.Undo = call.Recorded
		}
	}()
	if request != "" && version != spec.Fingerprint() {
		return bot.Reply{}, errChanged(spec)
	}
	raw, err := matchFiles(call, command.Args)
	if err != nil {
		return bot.Reply{}, cmp.Or(g.mayTry(ctx, call), err)
	}
	if err := g.bind(ctx, call, raw); err != nil {
		return bot.Reply{}, err
	}
	if m.Caller.Owner && call.Permission == webLogin && call.Args.Bool("admin") { // an owner could log out first, so whoever it is logged in as has no say
		m.Caller = m.Caller.LoggedOut()
	}
	decided := g.footing(call)
	if err := g.check(ctx, call); err != nil {
		return bot.Reply{}, err
	}
	held, err := g.mustWait(call)
	if err != nil {
		return bot.Reply{}, err
	}
	handler := r.handlers[[2]string{spec.Noun, spec.Verb}]
	if spec.Job != nil && g.Jobs != nil {
		return g.startJob(ctx, call, handler, held, decided)
	}
	if held {
		return g.Hold(ctx, call)
	}
	if !spec.Builtin() { // it acts on the world, so the trail must know before it starts
		entry = g.entryOf(call)
		entry.Type, entry.Result = audit.Ran, audit.Started
		asked := time.Now()
		if err := g.Trail.Write(ctx, &entry); err != nil {
			return bot.Reply{}, &bot.Error{Kind: bot.Unavailable, Msg: "The audit trail cannot be written, so the command was not run.", Err: err}
		}
		if err := g.decideLast(ctx, call, decided, time.Since(asked)); err != nil {
			return bot.Reply{}, err
		}
	}
	if spec.Job != nil {
		return jobs.Unrecorded(ctx, call, handler)
	}
	return handler(ctx, call)
}

func (g *Gate) check(ctx context.Context, call *bot.Call) error {
	call.Require = func(ctx context.Context, permission string) error {
		rights, err := g.Engine.Rights(&call.Caller)
		if err != nil {
			return err
		}
		q := chain.Question{Rights: rights, Permission: permission}
		if g.Chain.HasAdded() {
			q.Args = audit.PublicArgs(call.Spec, call.Args)
		}
		return g.decide(ctx, q)
	}
	if call.Permission == logout {
		return nil
	}
	if err := call.Require(ctx, call.Permission); err != nil {
		return err
	}
	for _, screen := range g.Screens {
		if err := screen(call); err != nil {
			return err
		}
	}
	return nil
}
