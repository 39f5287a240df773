package auth

import (
	"cmp"
	"context"
	"fmt"
	"reflect"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/results"
)

type terminalCommands struct {
	Core
	service *devices.Service
}

func (t terminalCommands) specs() []bot.Spec {
	return []bot.Spec{{
		Noun: "token", Verb: "approve", Summary: "Give a token of yours to a `grantbot login`.", Run: t.approve,
		Data: append(bot.DataOf[results.Token](), reflect.TypeFor[results.Terminal](), reflect.TypeFor[noData]()),
		Args: []bot.Arg{
			{Name: "code", Secret: true, Summary: "The code that it shows, in private."},
			{Name: "dry-run", Type: bot.Bool, Flag: true, Summary: "Show who is asking for what, and change nothing."},
			{Name: "deny", Type: bot.Bool, Flag: true, Summary: "Turn it down."},
		},
	}}
}

func (t terminalCommands) approve(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	code := call.Args.Get("code")
	asking, err := t.service.AskingTerminal(&call.Caller, code)
	if err != nil {
		return bot.Reply{}, err
	}
	terminal := "the terminal at " + bot.Code(asking.From)
	if call.Args.Bool("dry-run") {
		view := results.Terminal{Label: asking.Label, Grants: list(asking.Grants), From: asking.From, Expires: t.Engine.Now().Add(asking.For)}
		return bot.Answer(fmt.Sprintf("Approving gives %s a token for %s%s.", terminal,
			cmp.Or(someCodes(asking.Grants, 32), "whatever you may do"), limits("", view.Expires)), view)
	}
	token, err := t.service.AnswerTerminal(ctx, call, code, !call.Args.Bool("deny"))
	if err != nil {
		return bot.Reply{}, err
	}
	if token == nil {
		return bot.Say("Turned down %s.", terminal), nil
	}
	view := viewToken(t.Engine.LastKnown(), token)
	return bot.Answer(fmt.Sprintf("Gave %s the token %s.\nIf that terminal is not yours: `!!token delete %s`", terminal, describeToken(view, 10), view.ID), view)
}
