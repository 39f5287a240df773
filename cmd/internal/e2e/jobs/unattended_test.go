//go:build unix

package jobs_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func (w *world) lacks(text, word string) {
	w.t.Helper()
	if strings.Contains(text, word) {
		w.t.Fatalf("%q is in:\n%.2000s", word, text)
	}
}

func TestASecretInAScheduleIsNotRecorded(t *testing.T) {
	w := start(t, "", echoName)
	const login = "login --name lin --password hunter2"
	w.refused(w.Ask("ada/dm", `!!schedule create "`+login+`" --at 1h`), bot.Invalid, "cannot hold a secret")
	w.refused(w.Ask("eve/#ops", `!!schedule create "`+login+`" --at 1h`), bot.Invalid, "If it was a password, change it")
	w.refused(w.Ask("ada/dm", `!!schedule create "schedule create '`+login+`' --at 1h" --at 1h`), bot.Invalid, "cannot make a schedule")
	slash := bot.Command{Noun: "schedule", Verb: "create", Args: bot.Args{"command": {login}, "at": {"1h"}}}
	w.refused(w.Run("ada/#ops", slash), bot.Invalid, "If it was a password, change it")
	w.Restart() // which writes all that the trail has
	w.lacks(w.Do("ada", "!!audit list").String()+w.Log.String(), "hunter2")
}

func TestTakingAFreeNameGainsNothingFromASchedule(t *testing.T) {
	w := start(t, "", echoName)
	w.Do("ada/#ops", `!!schedule create "role assign ops kim" --cron @hourly`)
	w.Advance(time.Hour)
	w.told("#ops", "succeeded")
	w.Do("ada", "!!user delete kim")
	w.Do("eve", "!!join --name kim")
	w.Advance(time.Hour)
	w.told("#ops", "was not run. The name `kim` no longer stands")
	w.refused(w.Ask("eve", "!!say hi"), bot.Denied)
}

func TestAScheduleSpeaksOnlyWhereItsMakerStillMay(t *testing.T) {
	w := start(t, "requests: {channel: 'chat/#admins'}", echoName)
	w.Do("ada", "!!role update ops --commands schedule post")
	w.Do("lin", `!!schedule create "say hello" --cron @hourly --announce #board`)
	w.Advance(time.Hour)
	w.told("#board", "`say --name hello` of lin", "lin said hello")
	w.Do("ada", "!!role update ops --no-commands post")
	w.Advance(time.Hour)
	w.told("#admins", "of lin", "was not run. You need `bot:run:post:run:chat/#board`")

	w.Do("kim/#dev", `!!schedule create "say spam" --at 1m`)
	w.Do("ada", "!!block create @kim")
	w.Advance(time.Minute)
	w.told("#admins", "of kim", "was not run")
}

func TestMakingAScheduleSaysWhatToExpect(t *testing.T) {
	w := start(t, "", echoName, guarded, `{noun: wipe, confirm: true, run: [echo, wiped]}`)
	w.Do("ada", "!!role update everyone --add bot:run:schedule:create")
	w.has(w.Do("lin", `!!schedule create wipe --at 1h`).Text, "not be asked to confirm")
	w.has(w.Do("lin", `!!schedule create "release api r" --at 1h`).Text, "will wait for approval")
	w.is(w.post("lin", `schedule create "say hi" --at 1h`), http.StatusOK, "Only trouble is told")

	for _, line := range []string{"role create oncall", "role assign oncall @eve", "role update ops --break-glass oncall --max 1h"} {
		w.Do("ada", "!!"+line)
	}
	w.Do("eve", "!!role take ops --reason fire")
	w.refused(w.Ask("eve", `!!schedule create "say hi" --at 1m`), bot.Denied, "a role that you took")
}

func TestARunOfACommandThatIsGoneIsRecorded(t *testing.T) {
	w := start(t, "", echoName, goOn)
	w.Do("ada/#ops", `!!schedule create "say hi" --at 1m`)
	w.Write("grantbot.yml", strings.Replace(bottest.ReadFile(t, w.Dir, "grantbot.yml"), "noun: say", "noun: speak", 1))
	w.Restart()
	w.Advance(time.Minute)
	w.told("#ops", "was not run. There is no command")
	w.has(w.Do("ada", "!!audit list").Text, "→ refused")
}

func TestAnAlertOutlivesItsOddParts(t *testing.T) {
	w := start(t, alerts, echoName, goOn)
	root := w.Admin()
	long := `{"status": "firing", "id": "a", "name": "` + strings.Repeat(`\u0001`, 12_000) + `"}`
	w.is(w.hook(root, "alerts", `{"alerts": [`+long+`, {"status": "firing"}]}`), http.StatusAccepted, `"accepted":1`, `"unreadable":1`)
	if notice := w.told("#ops", "is firing\nSay is not offered: its command is too long"); notice.Buttons != nil {
		t.Errorf("got %v", notice.Buttons)
	}
	w.has(w.Log.String(), "could not read some items")
}

func TestASignedBodyActsOnceAndHeedsBlocks(t *testing.T) {
	w := start(t, `hooks: [{name: h, github_secret: "${KEY}", as: robot, each: json, limit: 1/1m, post: {to: "chat/#ops", text: "got {json}"}}]`, echoName)
	w.makeRobot()
	send := func(secret, body string) bottest.Result {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(body))
		return w.hook("", "h", body, "X-Hub-Signature-256", fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	}
	w.is(send("s3cret-value", "[1, 2]"), http.StatusAccepted, `"accepted":1`, `"dropped":1`)
	w.Advance(time.Minute)
	w.is(send("s3cret-value", "[1, 2]"), http.StatusAccepted, `"accepted":0`)
	w.is(send("wrong", "[3]"), http.StatusUnauthorized)
	w.Do("ada", "!!block create robot --commands hook")
	w.is(send("s3cret-value", "[3]"), http.StatusForbidden, "robot is blocked")
	w.has(w.Do("ada", "!!audit list").Text, "`hook call --name h` → unauthenticated", "`hook call --name h` → denied")
}

func TestOutputStaysOutOfAPlaceThatNobodyChose(t *testing.T) {
	w := start(t, "requests: {channel: 'chat/#admins'}\n"+`schedules: [{name: s, cron: "@hourly", as: robot, command: go a}]`, goOn)
	w.makeRobot()
	w.Advance(time.Hour)
	w.awaitRan("a")
	for _, hour := range []string{"11", "12"} {
		w.Advance(time.Hour)
		bottest.Eventually(t, "the overlap", func() bool {
			return strings.Contains(w.Do("ada", "!!schedule list").Text, "overlapped, 2030-01-01 "+hour)
		})
	}
	w.release("a")
	w.told("#admins", "its last run has not ended")
	w.lacks(w.told("#admins", "succeeded", "2 runs were left out").String(), "finished a")
}
