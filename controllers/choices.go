package controllers

import (
	"context"
	"slices"
	"sync"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
)

// bindChoices is Spec.Bind with each list of choices as it is now. It comes before the decision, so that a rule
// sees a choice in its one spelling. An error suggests only what the caller may run.
func (g *Gate) bindChoices(ctx context.Context, call *bot.Call, raw bot.Args) (bot.Args, string, error) {
	spec := call.Spec
	shown := func(a bot.Arg) func(string) bool { return g.mayShow(ctx, &call.Caller, spec, a) }
	args, permission, err := spec.BindShowing(raw, shown)
	needsFetch := func(a bot.Arg) bool { return a.ChoicesFrom != nil && args.Has(a.Name) }
	if err != nil || !slices.ContainsFunc(spec.Args, needsFetch) {
		return args, permission, err
	}
	if err := g.mayFetch(ctx, call, args, permission); err != nil {
		return nil, "", err
	}
	current := *spec
	current.Args = slices.Clone(spec.Args)
	for i, a := range spec.Args {
		if !needsFetch(a) {
			continue
		}
		choices, err := a.CurrentChoices(ctx)
		switch {
		case err != nil:
			return nil, "", &bot.Error{Kind: bot.Unavailable, Msg: "I could not get the choices for `--" + a.Name + "`, so nothing was run. The bot's log says why.", Err: err}
		case len(choices) == 0:
			return nil, "", bot.Errorf(bot.Invalid, "There are no choices for `--%s` now, so nothing was run.", a.Name)
		}
		current.Args[i].Choices = choices
	}
	return current.BindShowing(raw, shown)
}

// mayFetch refuses a caller who may run the command neither with these values nor with any others.
// Otherwise anyone could make the bot run the program, or send the request, that lists the choices.
func (g *Gate) mayFetch(ctx context.Context, call *bot.Call, args bot.Args, permission string) error {
	rights, err := g.Engine.Rights(&call.Caller)
	if err != nil || g.Chain.Open(ctx, rights, rights.Grants(), call.Spec) {
		return err
	}
	permission, err = chain.Permission(permission)
	if err != nil {
		return err
	}
	call.Args, call.Permission = args, permission // for the audit entry of a refusal
	return g.decide(ctx, chain.Question{Rights: rights, Permission: permission, Args: audit.PublicArgs(call.Spec, args)})
}

// mayShow returns a test of whether the caller may run some form of a command that has a choice as its argument.
func (g *Gate) mayShow(ctx context.Context, caller *bot.Caller, spec *bot.Spec, a bot.Arg) func(choice string) bool {
	rights, err := g.Engine.Rights(caller)
	if err != nil {
		return func(string) bool { return false }
	}
	grants := rights.Grants()
	if !a.Permission {
		open := sync.OnceValue(func() bool { return g.Chain.Open(ctx, rights, grants, spec) })
		return func(string) bool { return open() }
	}
	narrowed := *spec
	narrowed.Args = slices.Clone(spec.Args)
	at := slices.IndexFunc(spec.Args, func(other bot.Arg) bool { return other.Name == a.Name })
	return func(choice string) bool {
		narrowed.Args[at].Choices = []string{choice}
		return g.Chain.Open(ctx, rights, grants, &narrowed)
	}
}

// Choices implements bot.Suggester.
func (g *Gate) Choices(ctx context.Context, caller *bot.Caller, spec *bot.Spec, a bot.Arg) (choices []string, mayShow func(string) bool) {
	rights, err := g.Engine.Rights(caller)
	if err == nil && (a.ChoicesFrom == nil || g.Chain.Open(ctx, rights, rights.Grants(), spec)) {
		choices, _ = a.CurrentChoices(ctx) // a run reports the failure
	}
	return choices, g.mayShow(ctx, caller, spec, a)
}

// Runnable implements bot.Surveyor.
func (g *Gate) Runnable(ctx context.Context, caller *bot.Caller, among []*bot.Spec) []*bot.Spec {
	rights, err := g.Engine.Rights(caller)
	if err != nil {
		return nil
	}
	grants := rights.Grants()
	return slices.DeleteFunc(slices.Clone(among), func(spec *bot.Spec) bool { return !g.Chain.Open(ctx, rights, grants, spec) })
}
