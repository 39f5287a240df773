package page_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestAnOutsideLoginsRolesEndWithIt(t *testing.T) {
	t.Parallel()
	forum := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "scras.version = 2.1\nuser.uid = 17\nuser.usergroup.can_login = 1\nuser.usergroup.can_kick = 1\n")
	}))
	t.Cleanup(forum.Close)
	b := team(t, bottest.API+"logins: [{kind: ras, name: forum, ttl: 90m, url: \""+forum.URL+"\", roles: {can_kick: developer}}]\n")
	sam, kim := visit(t, b), visitAs(t, b, "kim")
	sam.get("/login", http.StatusOK, "Account at")
	sam.post("/login", url.Values{"name": {"sam"}, "password": {"plum"}, "via": {"forum"}}, http.StatusOK, "Log out")
	b.Do("ada", "!!role assign developer sam --in #ops")
	for _, want := range []string{
		"Everywhere · until 2030-01-01 10:30 UTC · by an outside login",
		"Everywhere · until 2030-01-01 10:30 UTC · included in developer · by an outside login",
		"In chat/#ops · for good · included in developer",
	} {
		sam.get("/", http.StatusOK, want)
		kim.get("/person?name=sam", http.StatusOK, want)
	}
	if revoked := kim.form("Revoke developer").Get("a.in"); revoked != "chat/#ops" {
		t.Errorf("the first button revokes the role in %q", revoked)
	}
	b.Advance(90 * time.Minute)
	sam.loggedOut()
	lacks(t, kim.get("/person?name=sam", http.StatusOK, "developer In chat/#ops"), "outside login")
}

func TestTakingARoleAndGivingItBack(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("ada", "!!role create rescue --manages staff --grants bot:auth:role:list bot:auth:user:get --break-glass developer --max 1h")
	v := visitAs(t, b, "lin")
	v.get("/", http.StatusOK, "Only its managers can revoke it. !!resign developer gives it up.")
	v.get("/requests", http.StatusOK, "rescueFor at most 1h")
	v.get(v.link("in an emergency"), http.StatusOK, "role take")
	v.post("/run", running("bot:role take", "a.name", "rescue", "a.reason", "INC-12", "sure", "yes", "back", "requests"), http.StatusOK, "You have rescue until")
	lacks(t, v.get("/person?name=kim", http.StatusOK, "admin"), "Give a role")
	v.get("/", http.StatusOK, "rescueEverywhere · until 2030-01-01 10:00 UTC · taken by break-glass")
	v.get(v.link("Revoke the role rescue"), http.StatusOK, "taken by break-glass")
	v.post("/revoke", v.form("Revoke"), http.StatusOK, "You gave up rescue")
	v.get("/person?name=kim", http.StatusForbidden, "You need")
}

func TestAPrivateJobsOutputIsForItsStarter(t *testing.T) {
	t.Parallel()
	b := deployers(t, bottest.API+deploys+"      - {noun: db, verb: key, run: [echo, plum], private: true}\n")
	b.Do("ada", "!!role assign admin joy")
	job := "/job?id=" + bottest.Field[string](t, b.Do("kim/dm", "!!db key").Data, "job")
	visitAs(t, b, "kim").get(job, http.StatusOK, "plum")
	const why = "Its output is for its starter alone"
	text := visitAs(t, b, "joy").get(job, http.StatusOK, why)
	if strings.Contains(text, "plum") || strings.Count(text, why) != 1 {
		t.Errorf("another admin sees %s", text)
	}
}
