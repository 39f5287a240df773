package core_test

import (
	"context"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestARefusalOffersNoRoleThatAnAssertionForbids(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	const policy = `
roles:
  - {name: narrow, grants: [bot:util:echo:run, ops:a], requestable: true}
  - {name: wide, grants: [bot:util:echo:run, ops:b, ops:c], requestable: true}
assertions:
  - {user: lin, cannot: [ops:a], absent: true}
  - {user: sam, cannot: [ops], absent: true}
`
	if reply := b.Run("ada", bot.Command{Noun: "policy", Verb: "apply", Args: bot.Args{"policy": {policy}}}); reply.Error != "" {
		t.Fatal(reply.Text)
	}
	const offers = `
		kim> !!echo hi
		bot(denied)> …!!request create narrow…
		lin> !!echo hi
		bot(denied)> …!!request create wide…
		sam> !!echo hi
		bot(denied)> …Ask an admin for a role that has it.
	`
	b.Play(offers)
	for _, person := range []string{"kim", "lin", "sam"} {
		b.Do(person, "!!join")
	}
	b.Play(offers)
}

func TestHelpLeadsWithTheTeamsCommands(t *testing.T) {
	t.Parallel()
	run := func(context.Context, *bot.Call) (bot.Reply, error) { return bot.Reply{}, nil }
	b := bottest.Start(t, bottest.Setup{Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{{Noun: "zone", Verb: "list", Run: run}}}}})
	b.Play("ada> !!help\nbot> You can run:\n     `!!zone list`\n     …")
}
