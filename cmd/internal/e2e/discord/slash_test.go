package discord_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

const putCommands = "PUT /applications/{app}/commands"

func (w *world) shown(m discordtest.Message, ephemeral bool, want ...string) discordtest.Message {
	w.t.Helper()
	if m.Ephemeral != ephemeral {
		w.t.Fatalf("ephemeral is %t for:\n%s", m.Ephemeral, m.Content)
	}
	return w.has(m, want...)
}

func TestEveryCommandIsASlashCommand(t *testing.T) {
	w := start(t, "")
	for _, spec := range w.bot.Chat.Host().Pipeline.Gate.Catalog().Specs() {
		if command := w.Command(spec.Name()); len(command.Options) != len(spec.Args) || spec.Short != "" && w.Command(spec.Short).Description != command.Description {
			t.Errorf("/%s is %+v", spec.Name(), command)
		}
	}
	assign := w.Command("role assign")
	for name, kind := range map[string]int{"name": 3, "who": 9, "in": 7, "dry-run": 5} {
		if got := assign.Option(name).Type; got != kind {
			t.Errorf("the option %s has type %d, want %d", name, got, kind)
		}
	}
	if !assign.Option("name").Autocomplete || w.Command("app logs lines").Type != 4 || len(w.Command("app deploy env").Choices) != 2 {
		t.Error("roles, numbers or choices are plain text")
	}
}

func TestSlashCommandsPassTheGate(t *testing.T) {
	w := start(t, "")
	w.SetRoles(lin, sre)
	deploy := func(user, channel string) discordtest.Message {
		return w.Slash(user, channel, "app deploy", "env", "staging").Next()
	}
	w.has(deploy(lin, ops), refused)
	w.has(w.Slash(ada, general, "role create", "name", "ops", "grants", "`office:door:*` a:b,c", "commands", `"app deploy staging" echo`).Next(),
		"office:door:*", "a:b,c", "ops:main:app:deploy:staging", "bot:util:echo")
	w.has(w.Slash(ada, general, "role assign", "name", "ops", "who", sre, "in", discordtest.Thread, "for", "2h").Next(), "the group SRE", "#ops")
	w.shown(deploy(lin, discordtest.Thread), false, "deployed staging as "+lin)
	w.has(deploy(lin, general), refused)
	w.has(deploy(sam, ops), refused)
	w.has(w.Slash(lin, ops, "echo", "text", `"as" --typed  <@1>`).Next(), `"as" --typed  <@1>`)

	w.has(w.Slash(ada, general, "role assign", "name", "ops", "who", sam).Next(), "Gave ops to sam")
	w.has(deploy(sam, discordtest.DM(sam)), "deployed")
	w.has(w.Slash(ada, general, "app deploy", "env", "staging:x").Next(), "must be one of")
	w.has(w.Slash(ada, general, "role create", "name", "x", "grants", "a --joinable").Next(), "holds more than its own values")
	w.has(w.Interact(2, ada, general, discordtest.Object{"name": "gone"}).Next(), "There is no command gone")

	w.says(ada, general, "!!block create sam", "Blocked")
	if said := w.Slash(sam, general, "app count").Settle(); said != nil {
		t.Errorf("someone blocked from everything got %v", said)
	}
	i := w.Slash(ada, general, "app count")
	w.Repeat()
	w.has(i.Next(), "run 1")
	w.says(ada, general, "!!app count", "run 2")
}

func TestSlashSecretsAreEphemeral(t *testing.T) {
	w := start(t, "")
	w.has(w.Slash(lin, general, "join").Next(), "lin")
	token := w.tokenIn(w.shown(w.Slash(lin, general, "token create").Next(), true))
	w.shown(w.Slash(sam, general, "login", "token", token).Next(), true, "lin")
	w.shown(w.Slash(ada, general, "user create", "name", "kim", "password", "a long enough password").Next(), true, "kim")
	w.shown(w.Slash(ada, general, "echo", "text", token).Next(), true)

	// Nothing said beforehand that this reply would be private, so its deferral was public.
	i := w.Slash(ada, general, "app logs", "lines", "60", "private", "true")
	w.shown(i.Next(), false, "for you alone")
	for _, m := range w.readLog(i.Next, 60) {
		w.shown(m, true)
	}
	if m := w.Slash(ada, general, "app logs", "lines", "5000").Next(); m.File != logLines(5000) {
		t.Errorf("the file has %d bytes", len(m.File))
	}
}

func TestSlashTokenWhereSessionsAreOff(t *testing.T) {
	w := start(t, "sessions: off")
	w.bot.Do("kim", "!!join")
	w.shown(w.Slash(lin, general, "whoami", "token", w.bot.Token("kim", "")).Next(), true, "kim")
}

func TestSlowSlashCommands(t *testing.T) {
	w := start(t, "")
	slow := func(private string, meanwhile func(*discordtest.Interaction)) *discordtest.Interaction {
		i := w.Slash(ada, general, "app wait", "private", private)
		<-w.entered
		meanwhile(i)
		w.release <- struct{}{}
		return i
	}
	var queued *discordtest.Interaction
	first := slow("false", func(*discordtest.Interaction) {
		queued = w.Slash(ada, general, "app count")
		queued.AwaitDeferral()
	})
	w.has(first.Next(), "waited")
	w.has(queued.Next(), "run 1")

	slow("false", func(*discordtest.Interaction) { w.bot.Advance(16 * time.Minute) })
	w.has(w.Next(general), "waited")
	slow("true", (*discordtest.Interaction).Expire)
	w.has(w.Next(discordtest.DM(ada)), "waited")
	w.silent(ada, general)
}

func TestUnacknowledgedInteractionRunsNothing(t *testing.T) {
	w := start(t, "")
	for _, fault := range []discordtest.Fault{{Status: http.StatusNotFound, Code: 10062}, {Status: http.StatusBadRequest, Code: 40060}, {Status: http.StatusBadGateway, Times: 3}} {
		fault.Route = "POST /interactions/{id}/{token}/callback"
		w.Fail(fault)
		w.Slash(ada, general, "app count")
		w.silent(ada, general)
	}
	if log := w.bot.Log.String(); w.runs.Load() != 0 || strings.Contains(log, "interaction-secret") {
		t.Errorf("%d runs, and the log:\n%s", w.runs.Load(), log)
	}
}

func TestAcknowledgementWhoseAnswerIsLost(t *testing.T) {
	w := start(t, "")
	w.Fail(discordtest.Fault{Route: "POST /interactions/{id}/{token}/callback", Status: http.StatusBadGateway, Handled: true})
	i := w.Slash(ada, general, "app count")
	w.says(ada, general, "!!app count", "run 2")
	w.has(i.Next(), "run 1")
}

func TestSlashValuesInBackticks(t *testing.T) {
	w := start(t, "")
	w.allow("<@"+lin+">", "echo", "")
	w.has(w.Slash(ada, general, "who", "permission", "`bot:util:echo:run`").Next(), "lin")
	w.has(w.Slash(ada, general, "role get", "name", "`ops`").Next(), "bot:util:echo:run")
	w.has(w.Slash(ada, general, "echo", "text", "`a` or `b`").Next(), "`a` or `b`")
}

func TestAutocomplete(t *testing.T) {
	w := start(t, "")
	for _, role := range []string{"ops", "devops", "readers --joinable", "leads --manages ops"} {
		w.bot.Do("ada", "!!role create "+role)
	}
	for i := range 30 {
		w.bot.Do("ada", fmt.Sprint("!!role create team", i))
	}
	w.says(ada, general, "!!role assign leads <@"+lin+">")
	for _, c := range []struct {
		user, command, option, typed string
		want                         []string
	}{
		{ada, "role assign", "name", "OP", []string{"ops", "devops"}},
		{ada, "role create", "include", "ops, dev", []string{"ops, devops"}},
		{lin, "role assign", "name", "", []string{"ops"}},
		{sam, "role assign", "name", "", nil},
		{sam, "role get", "name", "", nil},
		{sam, "join", "roles", "", []string{"readers"}},
	} {
		if got := w.Complete(c.user, general, c.command, c.option, c.typed); !slices.Equal(got, c.want) {
			t.Errorf("%+v: got %q", c, got)
		}
	}
	if got := w.Complete(ada, general, "role get", "name", "team"); len(got) != 25 {
		t.Errorf("got %d suggestions", len(got))
	}
}

func TestAClickRunsAsWhoeverClicks(t *testing.T) {
	w := start(t, "")
	w.SetRoles(lin, sre)
	w.allow("<@&"+sre+">", "app deploy staging", "")
	offer := w.says(ada, general, "!!app offer", "Where to?")
	w.shown(w.Click(sam, offer, "Staging").Next(), true, refused)
	w.shown(w.Click(lin, offer, "Staging").Next(), false, "deployed staging as "+lin)
	w.says(lin, general, "!!join")
	w.tokenIn(w.shown(w.Click(lin, offer, "Token").Next(), true))
	w.SetRoles(lin)
	w.shown(w.Click(lin, w.Slash(ada, general, "app offer").Next(), "Staging").Next(), true, refused)
}

// The stand-in fails the test for a registration that is past a limit.
func TestCommandsPastDiscordsLimits(t *testing.T) {
	t.Parallel()
	var specs []bot.Spec
	add := func(noun, verb string, args ...bot.Arg) {
		specs = append(specs, bot.Spec{Noun: noun, Verb: verb, Summary: strings.Repeat("é ", 200), Args: args,
			Run: func(context.Context, *bot.Call) (bot.Reply, error) { return bot.Say("ran %s", noun), nil }})
	}
	var flags []bot.Arg
	var regions []string
	for i := range 30 {
		flags, regions = append(flags, bot.Arg{Name: fmt.Sprint("f", i), Flag: true, Summary: strings.Repeat("x", 100)}), append(regions, fmt.Sprint("region", i))
		add("b-verbs", fmt.Sprint("v", i))
		add("c-large", fmt.Sprint("v", i), flags[:min(i, 20)]...)
	}
	add("a-flags", "run", flags...)
	add("a-move", "run", flags[0], bot.Arg{Name: "to", Choices: regions})
	for i := range 110 {
		add(fmt.Sprint("noun", i), "run")
	}
	w := &world{Server: discordtest.New(t), t: t}
	w.Fail(discordtest.Fault{Route: putCommands, Status: http.StatusBadRequest, Code: 30034})
	w.bot = bottest.Start(t, bottest.Setup{Config: w.Config(""), Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: specs}}})

	w.has(w.Slash(ada, general, "a-move", "to", "region29").Next(), "ran a-move")
	if got := w.Complete(ada, general, "a-move", "to", "29"); !slices.Equal(got, []string{"region29"}) {
		t.Errorf("got the suggestions %q", got)
	}
	w.bot.Log.Await(w.t, "a-flags, b-verbs v25")
	w.bot.Log.Await(w.t, "whoami (a short form)")
	w.says(ada, general, "!!a-flags", "ran a-flags")
	w.counted(putCommands, 2)
}
