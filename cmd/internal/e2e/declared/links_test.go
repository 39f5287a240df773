//go:build unix

package declared_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const ship = `{noun: ship, args: [{name: env, permission: true}, {name: count, type: int, default: 2}, {name: wait, type: duration, default: 90s}], run: [echo, shipped]}`

// withLinks starts a bot with the command ship, which lin holds by the role shipper.
func withLinks(t *testing.T, files, env map[string]string) *bottest.Bot {
	t.Helper()
	b := bottest.Start(t, bottest.Setup{Config: declare(ship), Files: files, Env: env})
	b.Do("ada", "!!role create shipper --commands ship")
	b.Do("ada", "!!role assign shipper @lin")
	return b
}

func TestBothKindsOfLinkGetTheFacts(t *testing.T) {
	t.Parallel()
	address, requests := record(t, `{"answer": "pass"}`)
	b := withLinks(t, map[string]string{
		"auth.d/20-service.yml": `{kind: http, url: "${URL}", headers: {Authorization: "Bearer ${KEY}"}, permissions: [ops, "bot:auth:session:create"], timeout: 40s}`,
		"auth.d/30-program.yml": `{kind: exec, run: [./check.sh], permissions: [ops], timeout: 40s}`,
		"check.sh":              "#!/bin/sh\ncat >facts.json\necho chatter >&2\necho '{\"answer\": \"deny\", \"reason\": \"no ticket\"}'\n",
	}, map[string]string{"URL": address, "KEY": "s3cret-key"})

	want(t, b.Ask("lin/#ops", "!!ship PROD"), bot.Denied, "is denied by `30-program`: `no ticket`")
	r := <-requests
	if r.Method != http.MethodPost || r.Header.Get("Authorization") != "Bearer s3cret-key" || strings.TrimSpace(bottest.ReadFile(t, b.Dir, "facts.json")) != r.body {
		t.Errorf("the service got %s %v %s, and the program %s", r.Method, r.Header, r.body, bottest.ReadFile(t, b.Dir, "facts.json"))
	}
	now := bottest.Field[time.Time](t, json.RawMessage(r.body), "now")
	if now.Sub(bottest.Epoch).Abs() > time.Second {
		t.Errorf("now is %v", now)
	}
	sameJSON(t, r.body, fmt.Sprintf(`{"user": "lin", "identity": "chat/lin", "roles": ["everyone", "member", "shipper"], "listener": "chat",
		"channel": "chat/#ops", "permission": "ops:main:ship:run:prod", "args": {"env": "prod", "count": 2, "wait": 90},
		"login": "", "level": 0, "title": "", "now": %q}`, now.Format(time.RFC3339Nano)))

	b.Do("lin", "!!help")
	if len(requests) > 0 {
		t.Error("help asked the service")
	}
	b.Ask("kim/dm", "!!login --name lin --password correct-horse")
	if body := (<-requests).body; !strings.Contains(body, `"password":"(secret)"`) {
		t.Errorf("a login's facts are %s", body)
	}
}

func TestALinkThatFailsDenies(t *testing.T) {
	t.Parallel()
	answers := map[string]string{
		"empty": "", "html": "<p>allow</p>", "unsure": `{"answer": "maybe"}`, "twice": `{"answer": "allow"}{"answer": "deny"}`,
		"huge": `{"answer": "allow"}` + strings.Repeat(" ", 1<<17), "status": `{"answer": "allow"}`,
		"allow": "\ufeff" + `{"answer": "Allow", "more": 1}` + "\r\n", "hush": `{"answer": "deny", "silent": true}`,
	}
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		var facts struct{ Args struct{ Env string } }
		body, _ := io.ReadAll(r.Body) // with no body there is no answer, which the test sees
		_ = json.Unmarshal(body, &facts)
		switch facts.Args.Env {
		case "slow":
			<-r.Context().Done()
		case "status":
			w.WriteHeader(http.StatusInternalServerError)
		}
		_, _ = io.WriteString(w, answers[facts.Args.Env])
	})
	for onError, kind := range map[string]bot.Kind{"": bot.Denied, ", on_error: pass": ""} {
		link := func(settings, envs string) string {
			return fmt.Sprintf(`{%s, permissions: "ops:main:ship:run:%s"%s}`, settings, envs, onError)
		}
		b := withLinks(t, map[string]string{
			"auth.d/20-service.yml": link(`kind: http, url: "${URL}", timeout: 40s`, "empty,html,unsure,twice,huge,status,allow,hush"),
			"auth.d/21-slow.yml":    link(`kind: http, url: "${URL}", timeout: 20ms`, "slow"),
			"auth.d/22-exit.yml":    link(`kind: exec, run: [sh, -c, "echo '{\"answer\": \"allow\"}'; echo oops ${KEY} >&2; exit 1"], timeout: 40s`, "exit"),
			"auth.d/23-stuck.yml":   link(`kind: exec, run: [sleep, 600], timeout: 20ms`, "stuck"),
			"auth.d/24-missing.yml": link(`kind: exec, run: [./missing]`, "missing"),
		}, map[string]string{"URL": address, "KEY": "s3cret-key"})
		for env := range strings.FieldsSeq("empty html unsure twice huge status slow exit stuck missing") {
			want(t, b.Ask("lin", "!!ship "+env), kind, "")
			want(t, b.Ask("kim", "!!ship "+env), bot.Denied, "")
		}
		want(t, b.Ask("kim", "!!ship allow"), "", "shipped")
		if replies := b.Say("lin", "!!ship hush"); len(replies) > 0 {
			t.Errorf("a silent denial said %v", replies)
		}
		if trail := b.Do("ada", "!!audit list --permission ops --limit 1").Data; !strings.Contains(string(trail), "Silently denied by `2") {
			t.Errorf("the trail does not name the link: %s", trail)
		}
		b.Log.Await(t, "failed with exit status 1: oops (secret)")
	}
}

func TestACacheKeepsOneAnswerForOneQuestion(t *testing.T) {
	t.Parallel()
	address, requests := record(t, `{"answer": "allow"}`)
	b := withLinks(t, map[string]string{"auth.d/20-service.yml": `{kind: http, url: "${URL}", permissions: ops, cache: 1m, timeout: 40s}`}, map[string]string{"URL": address})
	asks := func(times int, speaker, message string) {
		t.Helper()
		before := len(requests)
		b.Do(speaker, message)
		if len(requests)-before != times {
			t.Errorf("%s> %s asked %d times, not %d", speaker, message, len(requests)-before, times)
		}
	}
	asks(1, "lin", "!!ship prod")
	asks(0, "lin", "!!ship prod")
	asks(1, "lin", "!!ship prod 3")
	asks(1, "lin/#ops", "!!ship prod")
	asks(1, "kim", "!!ship prod")
	b.Advance(time.Minute)
	asks(1, "lin", "!!ship prod")
	b.Do("ada", "!!role unassign shipper lin")
	asks(1, "lin", "!!ship prod")
}

func TestRulesSeeAnOutsideLogin(t *testing.T) {
	t.Parallel()
	b := withLinks(t, map[string]string{
		"auth.d/20-level.yml": `{kind: rule, permissions: ops, answer: deny, when: 'login != "forum" || level < 3 || title != "Wizard"'}`,
	}, nil)
	want(t, b.Ask("lin", "!!ship prod"), bot.Denied, "20-level")
	for level, kind := range map[int]bot.Kind{2: bot.Denied, 3: ""} {
		b.Advance(2 * time.Hour)
		bottest.Must(t, b.Chat.Host().Engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
			login := &access.Login{ID: access.NewID(), User: tx.UserNamed("lin").ID, Via: "forum", Level: level, Title: "Wizard", Expires: tx.Now.Add(time.Hour)}
			tx.Put(login)
			_, err := tx.StartSession(bot.Seat{ID: "chat/lin"}, &bot.Caller{UserID: login.User, Proof: bot.ByPassword, LoginID: login.ID})
			return err
		}))
		want(t, b.Ask("lin", "!!ship prod"), kind, "")
		if got := b.Post(b.Token("lin/dm", ""), "ship prod"); got.Error != kind {
			t.Errorf("at level %d, a token got %s", level, got.Body)
		}
		if allowed := bottest.Field[bool](t, b.Do("ada", "!!why ship prod --user lin").Data, "allowed"); allowed != (kind == "") {
			t.Errorf("at level %d, why says %v", level, allowed)
		}
	}
}
