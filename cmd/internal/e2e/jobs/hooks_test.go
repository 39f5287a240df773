//go:build unix

package jobs_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const (
	echoName = `{noun: say, args: [name], run: [echo, "{caller} said {name}"]}`
	alerts   = `
hooks:
  - name: alerts
    each: json.alerts
    when: json.status == "firing"
    once: json.id
    limit: 3/1m
    post: {to: "chat/#ops", text: "{json.name} is firing", buttons: [{label: Say, noun: say, args: {name: "{json.name}"}}]}
  - {name: runs, run: {noun: go, args: {name: "{json.name}"}}, announce: "chat/#ops"}`
)

func (w *world) hook(token, name, body string, headers ...string) bottest.Result {
	w.t.Helper()
	return bottest.Fetch(w.t, http.MethodPost, w.URL("api")+"/v1/hooks/"+name, token, body, headers...)
}

func firing(names ...string) string {
	var items []string
	for _, name := range names {
		items = append(items, fmt.Sprintf(`{"status": "firing", "id": %q, "name": %[1]q}`, name))
	}
	return `{"alerts": [` + strings.Join(items, ",") + `, {"status": "resolved"}]}`
}

func TestAnAlertBecomesOneMessageWithAButton(t *testing.T) {
	w := start(t, alerts, echoName, goOn)
	w.is(w.hook("", "alerts", firing("a")), http.StatusUnauthorized)
	w.is(w.hook(w.tokens["sam"], "alerts", firing("a")), http.StatusForbidden, "bot:run:hook:call:alerts")
	w.is(w.hook(w.tokens["sam"], "none", "{}"), http.StatusForbidden)
	w.Do("ada", "!!role update ops --commands hook")
	token := w.Token("sam", `--commands "hook call alerts"`)
	w.is(w.hook(token, "alerts", "name=a"), http.StatusBadRequest, "not JSON")
	w.is(w.hook(token, "alerts", `{"alerts": [{"status": "firing"}]}`), http.StatusBadRequest, "once: the payload has no value")

	w.is(w.hook(token, "alerts", "\ufeff"+firing("disk", "disk")), http.StatusAccepted, `"accepted":1,"skipped":1,"repeats":1`)
	notice := w.told("#ops", "disk is firing\nSay runs `say --name disk`: `!!button press ")
	w.refused(w.Ask("eve", "!!"+notice.Buttons[0].Command), bot.Denied, "ops:main:say:run")
	w.Restart()
	w.has(w.Do("kim", "!!"+notice.Buttons[0].Command).Output, "kim said disk")
	w.refused(w.Ask("kim", "!!button press 0123456789"), bot.NotFound)
	w.is(w.hook(token, "alerts", firing("disk")), http.StatusAccepted, `"accepted":0`)

	odd := "x`\nSay runs `rm --all` {json.id} " + strings.Repeat("y", 3000)
	w.is(w.hook(token, "alerts", firing(odd)), http.StatusAccepted, `"accepted":1`)
	notice = w.told("#ops", "x' Say runs 'rm --all' {json.id} y", "Say runs the command below")
	if strings.Count(notice.Text, "\n") != 1 || !strings.HasSuffix(notice.Output, strings.Repeat("y", 3000)+`"`) || len(notice.Buttons[0].Command) > 90 {
		t.Errorf("got %+v", notice)
	}
	w.has(w.Do("kim", "!!"+notice.Buttons[0].Command).Output, odd)

	w.Advance(8 * 24 * time.Hour)
	w.refused(w.Ask("kim", "!!"+notice.Buttons[0].Command), bot.NotFound, "lasts 7 days")
}

func TestAStormIsBoundedAndSummedUp(t *testing.T) {
	w := start(t, alerts, echoName, goOn)
	root := w.Admin()
	w.is(w.hook(root, "alerts", firing("a", "b")), http.StatusAccepted)
	w.is(w.hook(root, "alerts", firing("c", "d", "e")), http.StatusAccepted, `"accepted":1`, `"dropped":2`)
	for _, name := range []string{"a", "b", "c"} {
		w.told("#ops", name+" is firing")
	}
	w.Advance(time.Minute)
	w.told("#ops", "got 2 events more than its limit", "d is firing\ne is firing")
	w.is(w.hook(root, "alerts", firing("c", "d")), http.StatusAccepted, `"accepted":1`, `"repeats":1`)
	w.told("#ops", "d is firing")
}

func TestAHookRunsWithinItsToken(t *testing.T) {
	w := start(t, alerts, echoName, goOn)
	w.Do("ada", "!!role update ops --commands hook")
	w.release("9007199254740993")
	w.is(w.hook(w.Token("sam", "--commands hook"), "runs", `{"name": "a"}`), http.StatusAccepted)
	w.told("#ops", "`go --name a` of sam, from the hook `runs`, was not run. This token does not allow")
	w.is(w.hook(w.tokens["sam"], "runs", `{"name": "--all"}`), http.StatusAccepted)
	w.told("#ops", "could be taken for an option")
	w.is(w.hook(w.tokens["sam"], "runs", `{}`), http.StatusBadRequest, "no {json.name}")
	w.is(w.post("sam", `hook call runs {"name": 9007199254740993}`), http.StatusOK)
	w.told("#ops", "succeeded")
	w.onlyRan("9007199254740993")
}

func TestTheGitHubExample(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(bottest.Root(t), "docs", "examples", "github")
	config := strings.Replace(bottest.ReadFile(t, dir, "grantbot.yml"), ":4000", ":0", 1)
	w := &world{Bot: bottest.Start(t, bottest.Setup{Config: config, Env: map[string]string{"GITHUB_HOOK_SECRET": "hook-secret"}}), t: t}
	push := bottest.ReadFile(t, dir, "push.json")
	send := func(secret, event, body string) bottest.Result {
		mac := hmac.New(sha256.New, []byte(secret))
		mac.Write([]byte(body))
		return w.hook("", "github", body, "X-Hub-Signature-256", fmt.Sprintf("sha256=%x", mac.Sum(nil)), "X-GitHub-Event", event)
	}
	w.Do("eve", "!!join --name deployer")
	w.is(send("hook-secret", "push", push), http.StatusForbidden, "not a service user")
	for _, line := range []string{"user delete deployer", "user create deployer --service", `role create staging --commands "app deploy staging"`, "role assign staging deployer"} {
		w.Do("ada", "!!"+line)
	}
	w.is(send("wrong", "push", push), http.StatusUnauthorized)
	w.is(send("hook-secret", "ping", `{"zen": "x"}`), http.StatusAccepted, `"skipped":1`)
	w.is(send("hook-secret", "push", push), http.StatusAccepted, `"accepted":1`)
	w.is(send("hook-secret", "push", push), http.StatusAccepted, `"repeats":1`)
	bottest.Eventually(t, "the deploy", func() bool {
		return strings.Contains(w.Do("ada", "!!job list").Text, "--commit 0123456789abcdef0123456789abcdef01234567` of deployer succeeded")
	})

	status, out, errs := w.CLI("", "check", "--hook", "github", "--event", "push", filepath.Join(dir, "push.json"))
	if status != 0 || !strings.Contains(out, "Runs as deployer, if that is allowed: app deploy --env staging --commit 0123") {
		t.Errorf("status %d: %s%s", status, out, errs)
	}
}

func TestSlipsInSchedulesAndHooksAreNamed(t *testing.T) {
	w := start(t, "", echoName)
	good := bottest.ReadFile(t, w.Dir, "grantbot.yml")
	for text, want := range map[string]string{
		`schedules: [{name: a, cron: "@daily", as: r, command: sya hi}]`:                       "Did you mean `!!say`?",
		`schedules: [{name: a, cron: "@daily", as: r, command: say}]`:                          "NAME is missing",
		`schedules: [{name: a, cron: "@daily", zone: Berlin, as: r, command: say hi}]`:         "zone is not known",
		`schedules: [{name: a, cron: "@daily", as: r, command: say hi, announce: api/1}]`:      "api is not a chat listener",
		`hooks: [{name: a, when: "jsn.a", run: {noun: say, args: {name: x}}}]`:                 "when: unknown name jsn",
		`hooks: [{name: a, run: {noun: say, args: {name: "{labels.x}"}}}]`:                     "write {json.labels.x}",
		`hooks: [{name: a, run: {noun: say}}]`:                                                 "args lacks name",
		`hooks: [{name: a, run: {noun: "{json.noun}"}}]`:                                       "There is no command",
		`hooks: [{name: a, run: {noun: post, args: {channel: "chat/{json.c}", text: hi}}}]`:    "cannot choose a channel",
		`hooks: [{name: a, run: {noun: schedule, verb: create, args: {command: "{json.c}"}}}]`: "cannot choose a command",
		`hooks: [{name: a, as: r, run: {noun: say, args: {name: x}}}]`:                         "github_secret is missing",
	} {
		w.Stop()
		w.Write("grantbot.yml", good+text+"\n")
		if status, _, errs := w.CLI("", "check"); status != 1 || !strings.Contains(errs, want) || !strings.Contains(errs, "grantbot.yml:") {
			t.Errorf("%s: status %d, want %q in: %s", text, status, want, errs)
		}
	}
}
