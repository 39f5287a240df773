// Extend is grantbot with two more commands: `!!dice roll`, whose permission is games:main:dice:roll, and the job `!!dice tally`.
package main

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/app"
)

func main() {
	app.Main(bot.Controller{Scope: "games", Name: "main", Specs: []bot.Spec{{
		Noun: "dice", Verb: "roll", Summary: "Roll a die.",
		Args: []bot.Arg{{Name: "sides", Type: bot.Int, Default: "6", Summary: "How many sides it has."}},
		Run:  roll,
	}, tallySpec()}})
}

// roll is called only once the caller is allowed, and the arguments have their types.
func roll(_ context.Context, call *bot.Call) (bot.Reply, error) {
	sides := call.Args.Int("sides")
	if sides < 1 {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "A die needs at least one side.")
	}
	n := 1 + rand.IntN(sides)
	return bot.Answer(fmt.Sprintf("You rolled %d.", n), map[string]int{"rolled": n})
}
