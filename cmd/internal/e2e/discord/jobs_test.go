//go:build unix

package discord_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

const migrations = `
tokens: {secret: a-secret-for-tests-and-nothing-else}
runs: {slow_after: 200ms}
controllers:
  - scope: ops
    name: main
    commands:
      - {noun: db, verb: migrate, args: [service], run: [./migrate.sh], lock: "{service}/prod", timeout: 10m, grace: 30s}
      - {noun: app, verb: deploy, args: [service], run: [echo, "deployed {service}"], lock: "{service}/prod", queue: 10m}
`

const migrate = `#!/bin/sh
trap 'echo rolling back; until [ -e rolled ]; do sleep 0.02; done; echo rolled back; exit 1' TERM
seq 5000
until [ -e next ]; do sleep 0.02; done
echo "table two"
while :; do sleep 0.02; done
`

// A slow job is one message that keeps up, its button cancels it, and its lock holds on another replica until its rollback is done.
func TestAMigrationIsWatchedAndCancelled(t *testing.T) {
	t.Parallel()
	shared := migrations + "store: {postgres: \"" + pgtest.New(t).Database(t) + "\"}\n"
	w := &world{Server: discordtest.New(t), t: t}
	w.bot = bottest.Start(t, bottest.Setup{Config: shared + w.Config("rate_limit: off"), Files: map[string]string{"migrate.sh": migrate}})
	other := bottest.Start(t, bottest.Setup{Config: shared + bottest.API})
	w.allow("<@"+lin+">", "db app", "")
	root := w.bot.Admin()

	live := w.says(lin, general, "!!db migrate api", "is running")
	w.bot.Write("next", "")
	live = w.AwaitEdit(live, "5000\ntable two")
	waiting := bottest.Fetch(t, http.MethodPost, other.URL("api")+"/v1/commands", root, bottest.TextBody("app deploy api"), "Prefer", "respond-async")
	id := bottest.Field[string](t, waiting.Data, "job")
	says := func(text, want string) {
		t.Helper()
		if got := other.Post(root, text).Text; !strings.Contains(got, want) {
			t.Fatalf("%s: want %q in: %s", text, want, got)
		}
	}
	says("job get "+id, "`api/prod` is locked by `!!db migrate` of lin")
	says("app deploy web", "deployed web")

	w.has(w.Click(sam, live, "Cancel").Next(), "There is no job")
	w.has(w.Click(lin, live, "Cancel").Next(), "has been told to stop")
	live = w.AwaitEdit(live, "rolling back")
	says("job get "+id, "is queued")
	w.bot.Write("rolled", "")
	says("job get "+id+" --wait 40s", "deployed api")
	live = w.AwaitEdit(live, "was cancelled by lin after")
	if len(live.Buttons) > 0 {
		t.Errorf("the button is still there: %+v", live)
	}
}

func TestARequestsMessageIsEditedToItsOutcome(t *testing.T) {
	w := start(t, "")
	w.allow("<@"+lin+">", "app", "")
	asked := w.says(lin, general, "!!app release", "It waits")
	w.has(w.Click(ada, asked, "Deny").Next(), "denied by")
	asked = w.AwaitEdit(asked, "denied by")
	if len(asked.Buttons) > 0 {
		t.Errorf("the buttons are still there: %+v", asked)
	}
}

// migrating returns a bot on which the group sre may migrate, and lin is in that group with no user of her own.
func migrating(t *testing.T, keys string) *world {
	t.Helper()
	t.Parallel()
	w := &world{Server: discordtest.New(t), t: t}
	w.bot = bottest.Start(t, bottest.Setup{Config: migrations + keys + w.Config("rate_limit: off"), Files: map[string]string{"migrate.sh": migrate, "rolled": ""}})
	w.SetRoles(lin, sre)
	w.allow("<@&"+sre+">", "db app lock", "")
	return w
}

func TestJobsAndLocksShowNamesAndWhichJobItIs(t *testing.T) {
	w := migrating(t, "")
	live := w.says(lin, general, "!!db migrate api", "db migrate --service api of @lin on main is running")
	w.says(ada, ops, "!!app deploy api", "is locked by !!db migrate of @lin on main")
	w.says(lin, general, "!!job list", "of @lin on main has been running")
	w.says(lin, general, "!!lock create web/prod", "is locked by @lin on main")
	w.Click(lin, live, "Cancel").Next()
	w.AwaitEdit(live, "db migrate --service api of @lin on main was cancelled by @lin on main")
	w.has(w.Next(general), "may have done part of its work", "5000", "rolled back")
}

func TestAShutdownLeavesNoMessageRunning(t *testing.T) {
	w := migrating(t, "shutdown_timeout: 100ms\n")
	running := w.says(lin, general, "!!db migrate api", "is running")
	queued := w.says(lin, general, "!!app deploy api", "waits its turn")
	w.bot.Stop()
	for words, message := range map[string]discordtest.Message{"failed after": running, "was cancelled before it started": queued} {
		if now := w.has(w.AwaitEdit(message, ""), words); len(now.Buttons) > 0 {
			t.Errorf("the button is still there: %+v", now)
		}
	}
}

func TestAMessageThatCannotBeEditedIsReplacedByANotice(t *testing.T) {
	w := migrating(t, "shutdown_timeout: 100ms\n")
	w.Fail(discordtest.Fault{Route: "PATCH /channels/{channel}/messages/{message}", Status: http.StatusNotFound, Code: 10008, Times: 100})
	w.says(lin, general, "!!db migrate api", "is running")
	w.bot.Log.Await(t, "cannot be edited")
	w.has(w.Next(general), "is still running", "job cancel")
}
