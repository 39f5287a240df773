package page_test

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// numbered returns a form as the latest page would send it.
func (v *visitor) numbered(form url.Values) url.Values {
	form.Set("csrf", v.csrf)
	form.Set("once", v.once)
	return form
}

// twice sends one form two times, and wants the same of both.
func (v *visitor) twice(path string, form url.Values, want string) (first, second string) {
	v.t.Helper()
	form = v.numbered(form)
	first = v.do(http.MethodPost, path, form, nil, http.StatusOK, want)
	return first, v.do(http.MethodPost, path, form, nil, http.StatusOK, want)
}

func running(command string, fields ...string) url.Values {
	form := url.Values{"command": {command}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return form
}

func TestEveryFormSentTwiceGivesItsFirstResult(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v, code := visit(t, b), loginCode(b, "kim")
	v.get("/login?code="+code, http.StatusOK, "Log in as kim")
	deaf, other, login := v.twin(b), visit(t, b), v.numbered(url.Values{"code": {code}})
	v.twice("/login", url.Values{"code": {code}}, "Log out")
	deaf.do(http.MethodPost, "/login", login, nil, http.StatusOK, "Log out") // it never got the first answer's cookie
	other.loggedOut()
	other.do(http.MethodPost, "/login", login, nil, http.StatusForbidden, "out of date")

	userCode, _ := askApproval(t, b, "panel", "ops")
	v.twice("/device", url.Values{"user_code": {userCode}, "answer": {"approve"}, "grants": {"ops"}}, "Approved the device panel")
	v.twice("/revoke", revoking("device", "panel"), "Revoked the device panel.")
	v.post("/revoke", v.numbered(revoking("device", "panel")), http.StatusNotFound, "no such device") // a new form is no repeat
	_, invitation, _ := strings.Cut(b.Do("phone/dm", "!!link").Output, "code=")
	v.twice("/link", url.Values{"code": {invitation}}, "Linked chat/phone to kim")
	v.twice("/run", running("role create", "a.name", "extra", "sure", "yes", "back", "roles"), "Made role extra")

	create := v.numbered(running("token create"))
	first, second := v.twice("/run", running("token create"), "Made token")
	if first != second || bottest.Field[int](t, b.Do("kim", "!!token list").Data, "total") != 1 {
		t.Errorf("two tokens were made:\n%s\n%s", first, second)
	}
	b.Restart()
	v.site = b.URL("api")
	v.do(http.MethodPost, "/run", create, nil, http.StatusOK, bot.TokensIn(first)[0][:60])
	b.Do("kim", "!!session end --all")
	v.do(http.MethodPost, "/run", create, nil, http.StatusUnauthorized, "before your login ended")

	visitAs(t, b, "lin").twice("/logout", url.Values{}, "You are logged out.")
}

func TestOnTwoReplicas(t *testing.T) {
	t.Parallel()
	config := bottest.API + "tokens: {secret: a-secret-for-tests-and-nothing-else}\nstore: {postgres: \"" + pgtest.New(t).Database(t) + "\"}\n" + deploys
	first, second := deployers(t, config), bottest.Start(t, bottest.Setup{Config: config})
	id := bottest.Field[string](t, first.Do("lin", "!!app deploy api prod").Data, "id")

	// One form goes to both at once. Cookies know no ports, so the two visitors are one browser.
	v := visitAs(t, first, "kim")
	form := v.numbered(running("token create"))
	var senders sync.WaitGroup
	tokens := make([]string, 6)
	for i := range tokens {
		sender := &visitor{t: t, site: []*bottest.Bot{first, second}[i%2].URL("api"), client: v.client}
		senders.Go(func() {
			tokens[i] = regexp.MustCompile(`Made token \w+`).FindString(sender.do(http.MethodPost, "/run", form, nil, http.StatusOK, "Made token"))
		})
	}
	senders.Wait()
	for _, token := range tokens {
		if token != tokens[0] {
			t.Errorf("more than one token was made: %q", tokens)
		}
	}

	tab := chromium(t)
	tab.logIn(first, "joy")
	tab.load("app deploy --service api --env prod", navigate(second.URL("api")+"/request?id="+id))
	tab.press("[value=approve]", "You approved it.")
	tab.await("succeeded")
	second.Do("lin", "!!request get "+id+" --wait 1m")
	tab.logIn(first, "kim")
	tab.load("Approved by joy.", navigate(first.URL("api")+"/audit?search=deploy+prod&since=today"))
	tab.press("[href*='receiver=lin']", "lin gains shipper.")
	tab.wants("chat/kim · in chat/#general")
}

func TestAFloodOfFormsHasNothingDoneTwice(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v := visitAs(t, b, "kim")
	early := v.numbered(running("token create"))
	made := v.do(http.MethodPost, "/run", early, nil, http.StatusOK, "Made token")
	late := v.numbered(running("token create"))
	for range 299 {
		v.do(http.MethodPost, "/run", early, nil, http.StatusOK, made)
	}
	v.do(http.MethodPost, "/run", early, nil, http.StatusOK, made)
	v.do(http.MethodPost, "/run", late, nil, http.StatusTooManyRequests, "this one was not acted on. Send it again in 12s.")
	tokens := bottest.Field[[]struct{ ID string }](t, b.Do("kim", "!!token list").Data, "tokens")
	if len(tokens) != 1 {
		t.Fatalf("%d tokens were made", len(tokens))
	}
	revoke := v.numbered(revoking("token", tokens[0].ID))
	for range 2 {
		v.do(http.MethodPost, "/revoke", revoke, nil, http.StatusOK, "Revoked 1 token.")
	}
	b.Advance(12 * time.Second)
	v.do(http.MethodPost, "/run", late, nil, http.StatusOK, "Made token")
	v.post("/logout", v.numbered(url.Values{}), http.StatusOK, "You are logged out.")
}
