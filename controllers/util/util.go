// Package util is the controller bot:util: help and echo.
package util

import (
	"context"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/results"
)

// Controller returns help and echo.
func Controller(engine *access.Engine, links *chain.Chain) bot.Controller {
	return bot.Controller{Scope: "bot", Name: "util", Specs: []bot.Spec{{
		Noun: "help", Verb: "run", Summary: "List the commands that you may run, or explain one.", Run: help{engine, links}.run,
		Data: bot.DataOf[results.Commands](),
		Args: []bot.Arg{
			{Name: "noun", Optional: true, Summary: "A command's first word."},
			{Name: "verb", Optional: true, Summary: "Its second word."},
		},
	}, {
		Noun: "echo", Verb: "run", Summary: "Say it back: a harmless command to try roles on.", Run: echo,
		Args: []bot.Arg{{Name: "text", Type: bot.Text, Summary: "What to say."}},
	}}}
}

func echo(_ context.Context, call *bot.Call) (bot.Reply, error) {
	return bot.Reply{Output: call.Args.Get("text")}, nil
}
