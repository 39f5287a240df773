package controllers

import (
	"context"

	"github.com/grantbot/grantbot/bot"
)

// Prepare checks a command as Run would, for one that is to be run later. It runs nothing, and records nothing.
func (g *Gate) Prepare(ctx context.Context, m *bot.Message, command bot.Command) (*bot.Call, error) {
	catalog := g.Catalog()
	spec, err := catalog.Lookup(command.Noun, command.Verb)
	if err != nil {
		return nil, err
	}
	call := &bot.Call{Message: new(*m), Spec: spec, Permission: spec.Permission(), Catalog: catalog}
	call.Files = nil
	raw, err := matchFiles(call, command.Args)
	if err == nil {
		err = g.bind(ctx, call, raw)
	}
	if err != nil {
		return nil, err
	}
	return call, g.check(ctx, call)
}

// behindButton returns the command that a press of a button stands for, which is then checked as if it had been typed.
// It returns any other command as it is.
func (g *Gate) behindButton(ctx context.Context, command bot.Command) (bot.Command, error) {
	spec := g.Catalog().Find(command.Noun, command.Verb)
	if spec == nil || spec.Permission() != "bot:run:button:press" || g.Buttons == nil {
		return command, nil
	}
	args, _, err := spec.Bind(command.Args)
	if err != nil {
		return command, err
	}
	return g.Buttons(ctx, args.Get("id"))
}

// asJobIfUnattended makes a job of any command that a schedule or a hook runs, so that it has a result to look up and runs only once.
func asJobIfUnattended(spec *bot.Spec, m *bot.Message) *bot.Spec {
	if spec.Job != nil || !m.Caller.Unattended() {
		return spec
	}
	asJob := *spec
	asJob.Job = &bot.Job{}
	return &asJob
}
