package slack_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

const deploying = `
requests: {channel: work/` + ops + `, ping: true}
runs: {slow_after: 200ms}
controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        args: [{name: env, choices: [staging, prod], permission: true}]
        run: [./deploy.sh, "{env}"]
        approvals: {count: 1, when: 'args.env == "prod"'}
`

// TestStory goes from no app at all to a deploy that two members of a user group have agreed on.
func TestStory(t *testing.T) {
	t.Parallel()
	w := &world{Server: slacktest.New(t), t: t}
	var manifest struct {
		OAuth    struct{ Scopes struct{ Bot []string } } `json:"oauth_config"`
		Settings struct {
			Socket bool `json:"socket_mode_enabled"`
		}
	}
	bottest.Must(t, json.Unmarshal(manifestFor(t, w.Server), &manifest))
	equal(t, "the app's scopes and Socket Mode", fmt.Sprint(manifest.OAuth.Scopes.Bot, manifest.Settings.Socket), fmt.Sprint(w.Scopes(), true))

	w.bot = bottest.Start(t, bottest.Setup{RealClock: true, Config: deploying + w.Config(""), Files: map[string]string{"deploy.sh": "#!/bin/sh\necho building\nuntil [ -e go ]; do sleep 0.02; done\necho \"deployed to $1\"\n"}})
	w.AwaitConnection()
	w.SetSRE(lin, sam)
	w.allow(atSRE, "app", "")

	thread := w.Say(lin, general, "!!app deploy prod")
	asked := w.next(general, "It waits")
	equal(t, "the thread", asked.Thread, thread)
	request := w.pinged(w.has(w.Next(ops), "lin", "app deploy", "prod"), slacktest.SRE)
	w.Click(lin, request, "Approve")
	w.aside(lin, ops)

	w.Click(sam, request, "Approve")
	w.next(ops, "Approved by sam, and running.")
	live := w.next(general, "is running", "building")
	equal(t, "the thread", live.Thread, thread)
	w.bot.Write("go", "")
	equal(t, "the thread", w.next(general, "deployed to prod").Thread, thread)
	for _, shown := range []struct {
		message slacktest.Message
		words   string
	}{{asked, "Approved by sam, and run."}, {request, "Approved by sam, and run."}, {live, "succeeded"}} {
		bottest.Eventually(t, "a message to end as "+shown.words, func() bool {
			now := w.Current(shown.message)
			return strings.Contains(now.Text(), shown.words) && len(now.Buttons) == 0
		})
	}
}

func TestAHiddenCommandIsNotWatchedInTheChannel(t *testing.T) {
	t.Parallel()
	w := &world{Server: slacktest.New(t), t: t}
	script := "#!/bin/sh\necho building\nuntil [ -e go ]; do sleep 0.02; done\n"
	w.bot = bottest.Start(t, bottest.Setup{Config: deploying + w.Config(""), Files: map[string]string{"deploy.sh": script}})
	w.AwaitConnection()
	w.Slash(lin, general, "app deploy staging --token "+w.bot.Admin())
	w.next(slacktest.DM(lin), "is running", "building")
	w.bot.Write("go", "")
	w.aside(lin, general, "building")
}
