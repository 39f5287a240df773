package discord_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

func TestSlashCommandsWithChoicesAndRemainders(t *testing.T) {
	t.Parallel()
	var fetches atomic.Int32
	services := func(context.Context) ([]string, error) {
		fetches.Add(1)
		return []string{"api", "web", "mail"}, nil
	}
	envs := func(context.Context) ([]string, error) { return []string{"staging", "prod"}, nil }
	show := func(_ context.Context, call *bot.Call) (bot.Reply, error) {
		return bot.Say("got %d: %s", len(call.Args["more"]), call.Args.Get("more")), nil
	}
	w := &world{Server: discordtest.New(t), t: t}
	w.bot = bottest.Start(t, bottest.Setup{Config: w.Config(""), Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{
		{Noun: "deploy", Verb: "run", Run: show, Args: []bot.Arg{
			{Name: "service", ChoicesFrom: services, Permission: true}, {Name: "env", ChoicesFrom: envs, Permission: true},
		}},
		{Noun: "kube", Verb: "run", Run: show, Args: []bot.Arg{{Name: "more", Type: bot.Words}}},
	}}}})
	w.allow("<@"+lin+">", `"deploy api,web staging"`, "")

	if got := w.Complete(sam, general, "deploy", "service", ""); len(got) > 0 || fetches.Load() > 0 {
		t.Errorf("a stranger got %q, after %d fetches", got, fetches.Load())
	}
	for option, want := range map[string][]string{"service": {"api", "web"}, "env": {"staging"}} {
		if got := w.Complete(lin, general, "deploy", option, ""); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", option, got)
		}
	}
	w.has(w.Slash(ada, general, "kube", "more", `--help -n "a b"`).Next(), "got 3: --help -n a b")
}
