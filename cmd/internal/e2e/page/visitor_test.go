package page_test

import (
	"cmp"
	"context"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const password = " correct horse "

// team starts a bot with a few commands and roles. kim is an admin, and lin a developer with a password.
func team(t *testing.T, config string) *bottest.Bot {
	t.Helper()
	done := func(_ context.Context, call *bot.Call) (bot.Reply, error) {
		return bot.Say("Done for %s.", call.Caller.Name()), nil
	}
	env := []bot.Arg{{Name: "env", Choices: []string{"staging", "prod"}, Permission: true}}
	b := bottest.Start(t, bottest.Setup{Config: config, Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{
		{Noun: "app", Verb: "status", Run: done},
		{Noun: "app", Verb: "deploy", Args: env, Run: done},
		{Noun: "db", Verb: "restore", Approvals: &bot.Approvals{Count: 2}, Run: done},
		{Noun: "door", Verb: "open", Run: done},
	}}}})
	b.Play(`
		ada> !!role create staff --commands "door open" "app status"
		ada> !!role create developer --commands "app deploy staging" --include staff
		ada> !!role create oncall --commands "app deploy" "db restore" --include developer
		ada> !!role assign admin @kim
		ada> !!role assign developer @lin
	`)
	return b
}

// A visitor is a browser with cookies and nothing else. It fails the test on any page that lacks its protections.
type visitor struct {
	t      *testing.T
	site   string
	client *http.Client
	csrf   string // from the latest page that had a form
	once   string
	page   string // the latest, as HTML
}

func visit(t *testing.T, b *bottest.Bot) *visitor {
	t.Helper()
	jar, err := cookiejar.New(nil)
	bottest.Must(t, err)
	return &visitor{t: t, site: b.URL("api"), client: &http.Client{Jar: jar}}
}

// loginCode returns the code in the link that !!web sends someone.
func loginCode(b *bottest.Bot, uid string) string {
	_, code, _ := strings.Cut(b.Do(uid+"/dm", "!!web").Output, "/login?code=")
	return code
}

func visitAs(t *testing.T, b *bottest.Bot, uid string) *visitor {
	t.Helper()
	v, code := visit(t, b), loginCode(b, uid)
	v.get("/login?code="+code, http.StatusOK, "Log in as "+uid)
	v.post("/login", url.Values{"code": {code}}, http.StatusOK, "Log out")
	return v
}

var (
	csrfField = regexp.MustCompile(`name="csrf" value="([^"]+)"><input type="hidden" name="once" value="([^"]+)"`)
	tags      = regexp.MustCompile(`<[^>]*>`)
)

// do checks a response's status, and that its text has what is wanted. It returns the text.
func (v *visitor) do(method, path string, form url.Values, header http.Header, status int, want string) string {
	v.t.Helper()
	return v.send(method, path, form.Encode(), header, status, want)
}

func (v *visitor) send(method, path, content string, header http.Header, status int, want string) string {
	v.t.Helper()
	request, err := http.NewRequestWithContext(v.t.Context(), method, v.site+path, strings.NewReader(content))
	bottest.Must(v.t, err)
	if header != nil {
		request.Header = header
	}
	request.Header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), "application/x-www-form-urlencoded"))
	response, err := v.client.Do(request)
	bottest.Must(v.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	bottest.Must(v.t, err)
	if found := csrfField.FindSubmatch(body); found != nil {
		v.csrf, v.once = string(found[1]), string(found[2])
	}
	v.page = string(body)
	text := strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(string(body), ""))), " ")
	if response.StatusCode != status || !strings.Contains(text, want) {
		v.t.Fatalf("%s %s\nwant %d with %q\n got %d %s", method, path, status, want, response.StatusCode, bot.Clip(text, 1500))
	}
	policy := response.Header.Get("Content-Security-Policy")
	if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") ||
		response.Header.Get("Cache-Control") != "no-store" {
		v.t.Errorf("%s %s has the headers %v", method, path, response.Header)
	}
	return text
}

func (v *visitor) get(path string, status int, want string) string {
	v.t.Helper()
	return v.do(http.MethodGet, path, nil, nil, status, want)
}

// post sends a form as the page's own would be.
func (v *visitor) post(path string, form url.Values, status int, want string) string {
	v.t.Helper()
	form.Set("csrf", v.csrf)
	return v.do(http.MethodPost, path, form, nil, status, want)
}

// twin returns another browser with a copy of this one's cookies as they are now.
func (v *visitor) twin(b *bottest.Bot) *visitor {
	site, _ := url.Parse(v.site)
	twin := visit(v.t, b)
	twin.client.Jar.SetCookies(site, v.client.Jar.Cookies(site))
	return twin
}

func (v *visitor) loggedOut() {
	v.t.Helper()
	v.get("/", http.StatusOK, "No password?")
}

// device calls one of the routes for devices.
func device(t *testing.T, b *bottest.Bot, route string, form url.Values) string {
	t.Helper()
	return bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/device/"+route, "", form.Encode(), "Content-Type", "application/x-www-form-urlencoded").Body
}

// askApproval starts a device's request, and returns its user code and a function that polls once.
func askApproval(t *testing.T, b *bottest.Bot, id, scope string) (userCode string, poll func() string) {
	t.Helper()
	asked := []byte(device(t, b, "start", url.Values{"client_id": {id}, "scope": {scope}}))
	return bottest.Field[string](t, asked, "user_code"), func() string {
		return device(t, b, "token", url.Values{
			"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {bottest.Field[string](t, asked, "device_code")},
		})
	}
}
