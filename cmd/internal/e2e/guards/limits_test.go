package guards_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestACrowdAskingForRolesStopsNoDeploy(t *testing.T) {
	t.Parallel()
	const people, each = 100, 20 // the room for strangers' requests
	deploy := bot.Spec{Noun: "app", Verb: "deploy", Approvals: &bot.Approvals{Count: 1}, Run: func(context.Context, *bot.Call) (bot.Reply, error) {
		return bot.Say("deployed"), nil
	}}
	b := bottest.Start(t, bottest.Setup{Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{deploy}}}})
	for role := range each {
		b.Do("ada", fmt.Sprint("!!role create r", role, " --requestable"))
	}
	var crowd sync.WaitGroup
	for person := range people {
		crowd.Go(func() {
			for role := range each {
				if replies := b.Say(fmt.Sprint("p", person), fmt.Sprint("!!request create r", role)); len(replies) != 1 || replies[0].Error != "" {
					t.Errorf("request %d of person %d got %v", role, person, replies)
				}
			}
		})
	}
	crowd.Wait()
	b.Play(`
		late> !!request create r0
		bot(limited)> There are too many requests. Try again later.
		ada> !!role create dev --commands app
		ada> !!role assign dev @lin
		ada> !!role assign dev @kim
		lin> !!request create r0
		lin> !!app deploy
		bot> Request ` + "`{id}`" + `…
		kim/dm> !!approve {id}
		lin> !!request get {id} --wait 1m
		bot> …deployed
	`)
}

func TestADeadCannotIsNamed(t *testing.T) {
	t.Parallel()
	const (
		file    = "assertions: [{role: everyone, cannot: ['bot:util:ecko', 'bot:util:echo']}]\n"
		warning = "`bot:util:ecko` matches no command. Did you mean `bot:util:echo`?"
	)
	b := bottest.Start(t, bottest.Setup{})
	b.Stop()
	said := map[string]string{}
	for _, verb := range []string{"test", "diff", "apply"} {
		status, out, errs := b.CLI(file, "policy", verb, "-")
		if status != 0 {
			t.Fatalf("policy %s ended with %d: %s", verb, status, errs)
		}
		said["grantbot policy "+verb] = out
	}
	b.Restart()
	said["!!policy test"] = b.Do("ada", "!!policy test").Text
	for command, text := range said {
		if !strings.Contains(text, warning) || strings.Count(text, "matches no command") != 1 {
			t.Errorf("%s said:\n%s", command, text)
		}
	}
}

func TestADisplayNameIsNoWayToANumber(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Do("ada", "!!role create open --requestable")
	for number, text := range map[string]string{"1001": "!!join", "1002": "!!request create open"} {
		b.Chat.SetLabel("mal"+number, number)
		b.Do("mal"+number, text)
		if reply := b.Ask("ada", "!!user get "+number); reply.Error != bot.NotFound {
			t.Errorf("after %s: %s", text, reply)
		}
		b.Do("ada", "!!user get user-"+number)
	}
	b.Do("1003", "!!join") // its own id
	b.Do("ada", "!!user get 1003")
}
