//go:build unix

package jobs_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const goOn = `{noun: go, args: [name], run: [./work.sh, "{name}"], timeout: 24h}`

func hourly(more string) string {
	return `schedules: [{name: hourly, cron: "@hourly", as: robot, command: go a, announce: "chat/#ops"` + more + `}]`
}

func (w *world) makeRobot() {
	w.Do("ada", "!!user create robot --service")
	w.Do("ada", "!!role assign ops robot")
	w.Do("ada", "!!schedule list")
}

func (w *world) told(to string, words ...string) bottest.Notice {
	w.t.Helper()
	notice := w.Notice(to)
	w.has(notice.String(), words...)
	return notice
}

func TestAScheduleOfTheConfigNeverSkipsInSilence(t *testing.T) {
	w := start(t, hourly(""), goOn)
	w.Do("ada", "!!user create robot")
	w.Do("ada", "!!schedule list")
	w.Advance(time.Hour)
	w.told("#ops", "Schedule `hourly`", "robot is not a service user")

	w.Do("ada", "!!user update robot --service")
	w.Advance(time.Hour)
	w.told("#ops", "was not run. You need `ops:main:go:run`")

	w.Do("ada", "!!role assign ops robot")
	w.Advance(time.Hour)
	w.awaitRan("a")
	w.Advance(time.Hour)
	w.told("#ops", "its last run has not ended")
	w.Advance(time.Hour)
	bottest.Eventually(t, "the second overlap", func() bool {
		return strings.Contains(w.Do("ada", "!!schedule list").Text, "overlapped, 2030-01-01 14:00")
	})
	w.release("a")
	w.told("#ops", "from the schedule `hourly`, succeeded", "2 runs were left out", "finished a")
	w.has(w.Do("ada", "!!schedule list").Text, "Last: ok, 2030-01-01 12:00")

	w.Stop()
	w.Advance(3*time.Hour + 10*time.Minute)
	w.Restart()
	w.told("#ops", "missed 3 runs, from 2030-01-01 15:00 UTC")
	w.has(w.Do("ada", "!!schedule list").Text, "Next: Tue 2030-01-01 18:00 UTC. Last: missed")
	w.has(w.Do("ada", "!!audit list --commands go").Text, "→ refused", "→ denied", "→ ok", "→ overlapped", "→ missed", "hourly")
	w.onlyRan("a")

	w.refused(w.Ask("ada", "!!schedule delete hourly"), bot.Conflict, "in the config")
	w.Do("ada", "!!schedule pause hourly")
	w.Advance(5 * time.Hour)
	w.has(w.Do("ada", "!!schedule resume hourly").Text, "Next: Tue 2030-01-01 23:00 UTC")
	w.onlyRan("a")
}

func TestCatchingUpRunsOnceAndAnEditIsTakenUp(t *testing.T) {
	w := start(t, hourly(", catch_up: true"), goOn)
	w.release("a", "b")
	w.makeRobot()
	w.Stop()
	w.Advance(5*time.Hour + 10*time.Minute)
	w.Restart()
	w.told("#ops", "missed 5 runs", "It runs once now")
	w.told("#ops", "succeeded")
	w.onlyRan("a")

	w.Write("grantbot.yml", strings.NewReplacer("go a", "go b", "@hourly", "15 14 * * *").Replace(bottest.ReadFile(t, w.Dir, "grantbot.yml")))
	bottest.Eventually(t, "the new time", func() bool {
		return strings.Contains(w.Do("ada", "!!schedule list").Text, "Next: Tue 2030-01-01 14:15")
	})
	w.Advance(5 * time.Minute)
	w.told("#ops", "finished b")
	w.is(bottest.Fetch(t, http.MethodGet, w.URL("api")+"/metrics", w.Admin(), ""), http.StatusOK,
		`grantbot_schedule_runs_total{result="missed",schedule="hourly"} 1`, `grantbot_job_seconds_count{command="go",state="ok"} 2`, `grantbot_jobs{state="queued"} 0`)
}

func TestAScheduleRunsAsItsMakerIsThen(t *testing.T) {
	w := start(t, "", goOn, guarded, `{noun: mine, private: true, run: [echo, hush]}`)
	w.release("a", "r")
	w.refused(w.Ask("lin", `!!schedule create "go a" --at 1h`), bot.Denied, "bot:run:schedule:create")
	w.Do("ada", "!!role update everyone --add bot:run:schedule:create,list,pause,resume,delete")
	w.refused(w.Ask("eve", `!!schedule create "go a" --at 1h`), bot.Denied, "ops:main:go:run")
	w.refused(w.Ask("lin/dm", `!!schedule create "login --name lin --password x" --at 1h`), bot.Invalid, "cannot hold a secret")
	w.refused(w.Ask("lin", `!!schedule create "go a" --at 1h --announce #board`), bot.Denied, "bot:run:post:run:chat/#board")
	w.refused(w.Ask("lin", `!!schedule create "go a"`), bot.Invalid, "either --cron or --at")

	w.Do("ada", "!!role assign ops &sre")
	w.Chat.SetGroups("eve", "sre")
	id := bottest.Field[string](t, w.Do("eve/#ops", `!!schedule create go a --cron @hourly`).Data, "id")
	w.refused(w.Ask("lin", "!!schedule pause "+id), bot.NotFound)
	w.Advance(time.Hour)
	w.told("#ops", "finished a")
	w.Chat.SetGroups("eve")
	w.Advance(time.Hour)
	w.told("#ops", "You need `ops:main:go:run`")
	w.Do("eve", "!!account unlink")
	w.told("#ops", "has ended")
	w.onlyRan("a")

	w.Do("lin/#dev", `!!schedule create mine --at 1m`)
	w.Advance(time.Minute)
	if notice := w.told("#dev", "succeeded"); strings.Contains(notice.String(), "hush") {
		t.Errorf("private output was told: %s", notice)
	}
	w.Do("lin/dm", `!!schedule create "token create" --at 1m`)
	w.Advance(time.Minute)
	w.told("@lin", "gave you the role")
	w.told("@lin", "failed")
	w.has(w.Do("ada", `!!audit list --commands "token create" --limit 1`).Text, "→ denied")

	w.Do("lin/#dev", `!!schedule create "release api r" --at 1m`)
	w.Advance(time.Minute)
	w.Do("kim", "!!"+w.told("#dev", "asks to run", "schedule").Buttons[0].Command)
	w.told("#dev", "finished r")
}

func TestAScheduleStaysWithinItsToken(t *testing.T) {
	w := start(t, "requests: {channel: 'chat/#ops'}", goOn)
	w.Do("ada", "!!role update ops --commands schedule")
	w.is(w.Post(w.Token("lin", "--commands schedule"), `schedule create "go a" --at 1h`), http.StatusForbidden, "This token does not allow")
	w.is(w.post("lin", `schedule create "go a" --at 1h`), http.StatusOK)
	w.Do("lin", "!!token delete --all")
	w.told("#ops", "has ended. That token has expired or been revoked.")
	w.has(w.Do("lin", "!!schedule list").Text, "There is no schedule")
}

func TestAScheduleOfTheConfigGoesOnOnceItsUserIsEnabledAgain(t *testing.T) {
	w := start(t, hourly(""), goOn)
	w.release("a")
	w.makeRobot()
	w.Do("ada", "!!user update robot --disabled")
	w.Advance(time.Hour)
	w.told("#ops", "was not run", "disabled")
	w.Do("ada", "!!user update robot --no-disabled")
	w.Advance(time.Hour)
	w.told("#ops", "succeeded")
	w.onlyRan("a")
}
