package parsers_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/parsers"
)

func TestARestArrivesAsItWasTyped(t *testing.T) {
	t.Parallel()
	catalog, err := bot.NewCatalog(bot.Controller{Scope: "ops", Name: "main", Specs: []bot.Spec{{
		Noun: "sql", Verb: "run", Run: func(context.Context, *bot.Call) (bot.Reply, error) { return bot.Reply{}, nil },
		Args: []bot.Arg{{Name: "db"}, {Name: "query", Type: bot.Rest}, {Name: "why", Type: bot.Text, Flag: true}},
	}}})
	if err != nil {
		t.Fatal(err)
	}
	starts := []string{"x", `"`, "'", "`", "“", "-- ", "--other", "-5", `--k="`}
	pieces := append([]string{" ", "  ", "\n", "\t", ",", `\`, "=", "--why", "--db", "--help", "```", "”", "é"}, starts...)
	random := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		text := starts[random.IntN(len(starts))]
		for range random.IntN(8) {
			text += pieces[random.IntN(len(pieces))]
		}
		text += ";"
		for _, before := range []string{"!!sql shop ", "!!sql --db shop\n", "!!sql shop --why a b -- ", "!!sql shop --query ", "!!sql shop --query="} {
			command, err := parsers.Args{Prefix: "!!"}.Parse(catalog, before+text, false)
			if err != nil || !slices.Equal(command.Args["query"], []string{text}) || command.Args.Get("db") != "shop" {
				t.Fatalf("%q: got %q and %v", before+text, command.Args, err)
			}
		}
	}
}
