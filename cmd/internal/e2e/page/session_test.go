package page_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestPasswordLogin(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("lin/dm", fmt.Sprintf("!!password --new %q", password))
	v := visit(t, b)
	v.loggedOut()
	planted := v.twin(b)
	v.post("/login", url.Values{"name": {"lin"}}, http.StatusBadRequest, "Give your name and your password.")
	v.post("/login", url.Values{"name": {"lin"}, "password": {"wrong"}}, http.StatusUnauthorized, "do not match")
	v.post("/login", url.Values{"name": {" LIN "}, "password": {password}}, http.StatusOK, "developer")
	planted.loggedOut()

	b.Restart()
	v.site = b.URL("api")
	v.get("/", http.StatusOK, "developer")
	b.Do("lin/dm", fmt.Sprintf("!!password --old %q --new %q", password, "another good one"))
	v.post("/link", url.Values{}, http.StatusUnauthorized, "Your login has ended")
	if kept := b.Log.String() + string(b.Do("ada", "!!audit list").Data); strings.Contains(kept, strings.TrimSpace(password)) {
		t.Error("the password was logged")
	}
}

func TestAPasswordChangeEndsOtherBrowsers(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("lin/dm", fmt.Sprintf("!!password --new %q", password))
	for _, change := range [][2]string{
		{"lin/dm", fmt.Sprintf("!!password --old %q --new the-second-password", password)},
		{"kim/dm", "!!user update lin --password the-third-password"},
	} {
		byLink, other, unused := visitAs(t, b, "lin"), visitAs(t, b, "kim"), loginCode(b, "lin")
		b.Do(change[0], change[1])
		byLink.loggedOut()
		byLink.post("/login", url.Values{"code": {unused}}, http.StatusUnauthorized, "has been used")
		other.get("/", http.StatusOK, "Log out")
		b.Do("lin", "!!app status")
	}
}

func TestOneTimeLink(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	code := loginCode(b, "lin")
	preview, v := visit(t, b), visit(t, b)
	preview.get("/login?code="+code, http.StatusOK, "logs you in as lin, who is chat/lin")
	preview.loggedOut()
	v.get("/login?code="+code, http.StatusOK, "Log in as lin")
	v.post("/login", url.Values{"code": {code}}, http.StatusOK, "developer")
	preview.post("/login", url.Values{"code": {code}}, http.StatusUnauthorized, "has been used")

	code = loginCode(b, "lin")
	b.Advance(10 * time.Minute)
	preview.post("/login", url.Values{"code": {code}}, http.StatusUnauthorized, "has expired")
	preview.post("/login", url.Values{"code": {b.Do("lin/dm", "!!link").Output}}, http.StatusUnauthorized, "has been used")

	site, _ := url.Parse(v.site)
	if strings.Contains(string(b.Do("ada", "!!audit list").Data), v.client.Jar.Cookies(site)[0].Value) {
		t.Error("the cookie is in the audit trail")
	}
}

func TestHowASessionEnds(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v := visitAs(t, b, "lin")
	copied := v.twin(b)
	copied.get("/", http.StatusOK, "developer")
	v.post("/logout", url.Values{}, http.StatusOK, "You are logged out.")
	copied.loggedOut()
	b.Do("lin", "!!app status") // chat has a session of its own

	v = visitAs(t, b, "lin")
	copied = v.twin(b)
	v.post("/login", url.Values{"code": {loginCode(b, "kim")}}, http.StatusOK, "chat/kim")
	copied.loggedOut()
	b.Advance(2 * time.Hour)
	v.loggedOut()

	v = visitAs(t, b, "lin")
	for range 11 {
		b.Advance(time.Hour)
		v.get("/", http.StatusOK, "developer")
	}
	b.Advance(time.Hour)
	v.loggedOut()

	v = visitAs(t, b, "lin")
	b.Do("ada", "!!block create lin")
	v.get("/", http.StatusForbidden, "You are blocked")
	v.post("/logout", url.Values{}, http.StatusOK, "You are logged out.")
	b.Do("ada", "!!unblock lin")

	v = visitAs(t, b, "lin")
	b.Do("ada", "!!account unlink @lin")
	v.loggedOut()
}

func TestFormsFromElsewhereDoNothing(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	v, other := visitAs(t, b, "kim"), visitAs(t, b, "lin")
	token := b.Token("kim", "")
	userCode, poll := askApproval(t, b, "panel", "*")
	const refusal = "came from another site"
	for _, path := range []string{"/login", "/logout", "/revoke", "/link", "/device", "/run", "/request"} {
		form := url.Values{"kind": {"identity"}, "id": {"chat/kim"}, "user_code": {userCode}, "answer": {"approve"}, "grants": {"*"}}
		v.do(http.MethodPost, path, form, nil, http.StatusForbidden, refusal)
		v.do(http.MethodPost, path+"?csrf="+v.csrf, form, nil, http.StatusForbidden, refusal)
		form.Set("csrf", other.csrf)
		v.do(http.MethodPost, path, form, nil, http.StatusForbidden, refusal)
		form.Set("csrf", v.csrf)
		v.do(http.MethodPost, path, form, http.Header{"Origin": {"https://elsewhere.example"}}, http.StatusForbidden, refusal)
		v.do(http.MethodPost, path, form, http.Header{"Sec-Fetch-Site": {"same-site"}}, http.StatusForbidden, refusal)
		if result := bottest.Fetch(t, http.MethodPost, v.site+path, token, form.Encode(), "Content-Type", "application/x-www-form-urlencoded"); result.Status != http.StatusForbidden || result.Header.Get("Set-Cookie") != "" {
			t.Errorf("%s with no cookie: %d %v", path, result.Status, result.Header)
		}
	}
	v.get("/device?answer=approve&grants=*&user_code="+userCode, http.StatusOK, "Approve")
	if answer := poll(); !strings.Contains(answer, "authorization_pending") {
		t.Errorf("the device was told %s", answer)
	}
	v.get("/", http.StatusOK, "chat/kim")

	site, _ := url.Parse(v.site)
	cookie := v.client.Jar.Cookies(site)[0].String()
	if result := bottest.Fetch(t, http.MethodPost, v.site+"/v1/commands", "", bottest.TextBody("whoami"), "Cookie", cookie); result.Status != http.StatusUnauthorized {
		t.Errorf("the API took the cookie: %s", result.Body)
	}
	v.client.Jar.SetCookies(site, []*http.Cookie{{Name: "grantbot-notice", Value: "Rm9yZ2Vk.x"}})
	if strings.Contains(v.get("/", http.StatusOK, ""), "Forged") {
		t.Error("the page showed a notice that it had not signed")
	}
}

func TestCookiesAndLinksFollowThePublicURL(t *testing.T) {
	t.Parallel()
	for public, want := range map[string]string{
		"http://bot.example":       "grantbot=; Path=/; HttpOnly; SameSite=Lax",
		"https://Bot.example/bot/": "__Host-grantbot=; Path=/; HttpOnly; Secure; SameSite=Lax",
	} {
		b := team(t, fmt.Sprintf("listeners: [{kind: http, name: api, address: \"127.0.0.1:0\", public_url: %q}]", public))
		cookie, err := http.ParseSetCookie(bottest.Fetch(t, http.MethodGet, b.URL("api"), "", "").Header.Get("Set-Cookie"))
		bottest.Must(t, err)
		cookie.Value = ""
		if cookie.String() != want {
			t.Errorf("with %s the cookie is %s", public, cookie)
		}
		site := strings.TrimSuffix(strings.ToLower(public), "/")
		if link := b.Do("lin/dm", "!!web").Output; !strings.HasPrefix(link, site+"/login?code=") {
			t.Errorf("with %s the link is %s", public, link)
		}
		if asked := device(t, b, "start", url.Values{"client_id": {"panel"}}); !strings.Contains(asked, `"`+site+`/device"`) {
			t.Errorf("with %s a device is told %s", public, asked)
		}
	}
}

func TestBehindAProxyWithAPath(t *testing.T) {
	t.Parallel()
	proxy := httptest.NewUnstartedServer(nil)
	defer proxy.Close()
	origin := "https://" + proxy.Listener.Addr().String()
	b := team(t, fmt.Sprintf("listeners: [{kind: http, name: api, address: \"127.0.0.1:0\", public_url: %q}]", origin+"/bot"))
	inner, err := url.Parse(b.URL("api"))
	bottest.Must(t, err)
	proxy.Config.Handler = http.StripPrefix("/bot", &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(inner) }})
	proxy.StartTLS()

	v := visit(t, b)
	v.site, v.client.Transport = origin+"/bot", proxy.Client().Transport
	v.get("/matrix?permission=ops", http.StatusOK, "No password?")
	v.do(http.MethodPost, "/login", url.Values{"csrf": {v.csrf}, "code": {loginCode(b, "kim")}}, http.Header{"Origin": {origin}}, http.StatusOK, "app deploy prod")
	v.post("/logout", url.Values{}, http.StatusOK, "You are logged out.")
}

func TestAnOutsideLoginBoundsTheSession(t *testing.T) {
	t.Parallel()
	forum := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprint(w, "scras.version = 2.1\nuser.uid = 7\nuser.usergroup.can_login = 1\nuser.usergroup.can_kick = 1\n")
	}))
	defer forum.Close()
	b := team(t, bottest.API+fmt.Sprintf("logins: [{kind: ras, name: forum, url: %q, timeout: 1m, ttl: 1h, roles: {can_kick: oncall}}]", forum.URL))
	v := visit(t, b)
	v.get("/", http.StatusOK, "forum")
	v.post("/login", url.Values{"name": {"max"}, "password": {"tea"}, "via": {"forum"}}, http.StatusOK, "oncall")
	b.Do("max/dm", "!!login --name max --password tea --via forum")
	linked := visitAs(t, b, "max")
	linked.get("/", http.StatusOK, "oncall")
	b.Advance(time.Hour)
	v.loggedOut()
	linked.loggedOut()
}

func TestABrowserEndsWithALinkThatSomeoneElseHadAHandIn(t *testing.T) {
	t.Parallel()
	b := team(t, "")
	b.Do("kim/dm", `!!user update lin --password "correct horse battery"`)
	b.Do("alt/dm", `!!login --name lin --password "correct horse battery"`)
	b.Do("alt/dm", "!!link "+b.Do("alt/dm", "!!link").Output+" --confirm")
	v, code := visit(t, b), loginCode(b, "alt")
	v.get("/login?code="+code, http.StatusOK, "Log in as")
	v.post("/login", url.Values{"code": {code}}, http.StatusOK, "Log out")
	v.post("/revoke", revoking("identity", "chat/alt"), http.StatusOK, "")
	if page := v.get("/", http.StatusOK, "!!web"); strings.Contains(page, "Log out") {
		t.Error("the browser is still logged in")
	}
}
