package run

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/triggers"
)

const postTimeout = 20 * time.Second

// Triggers returns the commands by which the bot speaks first: schedules, hooks, their buttons, and post.
func Triggers(service *triggers.Service) bot.Controller {
	t := triggerCommands{service}
	id := []bot.Arg{{Name: "id", Summary: "The schedule's id, or its name in the config."}}
	return bot.Controller{Scope: "bot", Name: "run", Specs: []bot.Spec{{
		Noun: "schedule", Verb: "create", Summary: "Run a command later, or again and again, as you.", Run: t.create,
		Data: bot.DataOf[triggers.ScheduleView](),
		Args: []bot.Arg{
			{Name: "command", Type: bot.Text, Summary: "The command, in quotes."},
			{Name: "cron", Type: bot.Text, Flag: true, Summary: `When, such as "0 9 * * 1-5", @daily or "@every 10m".`},
			{Name: "at", Type: bot.Text, Flag: true, Summary: "Or just once: 2h, 18:30 or 2030-01-31 18:30."},
			{Name: "zone", Flag: true, Summary: "Such as Europe/Berlin; else UTC."},
			{Name: "announce", Type: bot.Channel, Flag: true, Summary: "Where its results go; else here."},
			{Name: "catch-up", Type: bot.Bool, Flag: true, Summary: "Make up once for runs missed while the bot was down."},
		},
	}, {
		Noun: "schedule", Verb: "list", Summary: "List schedules, with each one's next run and last result.", Run: t.list,
		Data: bot.DataOf[results.Schedules](),
	}, {
		Noun: "schedule", Verb: "pause", Summary: "Stop a schedule's runs for now.", Args: id, Run: edited("Paused", service.Pause),
		Data: bot.DataOf[triggers.ScheduleView](),
	}, {
		Noun: "schedule", Verb: "resume", Summary: "Let a schedule run again.", Args: id, Run: edited("Resumed", service.Resume),
		Data: bot.DataOf[triggers.ScheduleView](),
	}, {
		Noun: "schedule", Verb: "delete", Summary: "Delete a schedule.", Args: id, Run: edited("Deleted", service.Delete),
		Data: bot.DataOf[triggers.ScheduleView](),
	}, {
		Noun: "post", Verb: "run", Summary: "Say something in a channel, under your name.", Run: t.post,
		Args: []bot.Arg{{Name: "channel", Type: bot.Channel, Permission: true, Summary: "Where."}, {Name: "text", Type: bot.Text, Summary: "What to say."}},
	}, {
		Noun: "hook", Verb: "call", Summary: "Send JSON to a hook, as POST /v1/hooks/NAME does.", Run: t.call,
		Data: bot.DataOf[triggers.Receipt](),
		Args: []bot.Arg{{Name: "name", Permission: true, Summary: "The hook."}, {Name: "payload", Type: bot.Rest, MaxBytes: 1 << 20, Summary: "The JSON."}},
	}, {
		Noun: "button", Verb: "press", Summary: "Run a button's command. Only that command's permission counts.", Run: notReached,
		Data: bot.DataOf[json.RawMessage](),
		Args: []bot.Arg{{Name: "id", Summary: "The id that its message gives."}},
	}}}
}

type triggerCommands struct{ *triggers.Service }

func (t triggerCommands) create(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	args := call.Args
	view, err := t.Create(ctx, call, triggers.Wish{
		Command: args.Get("command"), Cron: args.Get("cron"), At: args.Get("at"), Zone: args.Get("zone"), Announce: args.Get("announce"), CatchUp: args.Bool("catch-up"),
	})
	if err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer("Made schedule "+view.Words()+view.Note, view)
}

func (t triggerCommands) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	views, err := t.Schedules(ctx, call)
	if err != nil {
		return bot.Reply{}, err
	}
	var lines []string
	for _, view := range views {
		lines = append(lines, view.Words())
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "There is no schedule that you may see."), results.Schedules{Schedules: views})
}

func edited(done string, edit func(context.Context, *bot.Call, string) (triggers.ScheduleView, error)) func(context.Context, *bot.Call) (bot.Reply, error) {
	return func(ctx context.Context, call *bot.Call) (bot.Reply, error) {
		view, err := edit(ctx, call, call.Args.Get("id"))
		if err != nil {
			return bot.Reply{}, err
		}
		words := bot.Code(view.ID) + "."
		if call.Spec.Verb == "resume" {
			words = view.Words()
		}
		return bot.Answer(done+" schedule "+words, view)
	}
}

// post names its sender, so that nobody can put words in the bot's own mouth.
func (t triggerCommands) post(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	channel := call.Args.Get("channel")
	message := bot.Reply{Text: "From " + cmp.Or(call.Caller.User, bot.Code(call.Caller.Identity())) + ":", Output: bot.Redact(call.Args.Get("text")), Prose: true}
	call.Detach()
	ctx, cancel := context.WithTimeout(ctx, postTimeout)
	defer cancel()
	return bot.Say("Posted."), t.Desk.Post(ctx, channel, message)
}

func (t triggerCommands) call(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	if call.Caller.TokenID == "" && call.Caller.Via != bot.ViaWorkload {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "A hook acts within a token, so call it with one. To see what a payload would do, run `grantbot check --hook NAME FILE`.")
	}
	reply, err := t.Accept(ctx, new(*call.Message), call.Args.Get("name"), triggers.Delivery{Body: []byte(call.Args.Get("payload"))}, false)
	reply.Pending = false
	return reply, err
}

// notReached stands in for a command that the gate replaces by another.
func notReached(context.Context, *bot.Call) (bot.Reply, error) {
	return bot.Reply{}, bot.Errorf(bot.NotFound, "This bot keeps no buttons.")
}
