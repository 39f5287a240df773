package directory_test

import (
	"context"
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// freeAddress returns a loopback address that nothing listens on just now.
func freeAddress(t *testing.T) string {
	t.Helper()
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	bottest.Must(t, err)
	defer func() { bottest.Must(t, socket.Close()) }()
	return socket.Addr().String()
}

func listenOn(address string) string {
	return fmt.Sprintf("listeners:\n  - {kind: http, name: api, address: %q}\n", address)
}

// team starts a bot with the command `app deploy`, which the role deployer allows, and `db restore`, which also needs approval.
func team(t *testing.T, config string) *bottest.Bot {
	t.Helper()
	done := func(_ context.Context, call *bot.Call) (bot.Reply, error) {
		return bot.Say("Done for %s.", call.Caller.Name()), nil
	}
	b := bottest.Start(t, bottest.Setup{Config: config, Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{
		{Noun: "app", Verb: "deploy", Run: done},
		{Noun: "db", Verb: "restore", Approvals: &bot.Approvals{Count: 1}, Run: done},
	}}}})
	b.Do("ada", "!!role create deployer --grants ops")
	return b
}

// deploys checks whether a chat identity may deploy, in a direct message.
func deploys(t *testing.T, b *bottest.Bot, uid string, want bool) {
	t.Helper()
	replies := b.Say(uid+"/dm", "!!app deploy")
	if got := len(replies) == 1 && replies[0].Error == ""; got != want {
		t.Fatalf("%s deploys: want %v, got %v", uid, want, replies)
	}
}

// A visitor is a browser with cookies and nothing else.
type visitor struct {
	t      *testing.T
	client *http.Client
	at     *url.URL
	status int
	page   string
}

func newVisitor(t *testing.T) *visitor {
	t.Helper()
	jar, err := cookiejar.New(nil)
	bottest.Must(t, err)
	return &visitor{t: t, client: &http.Client{Jar: jar}, at: &url.URL{}}
}

var (
	hiddenField = regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`)
	markup      = regexp.MustCompile(`<[^>]*>`)
)

func (v *visitor) text() string {
	return strings.Join(strings.Fields(html.UnescapeString(markup.ReplaceAllString(v.page, ""))), " ")
}

func (v *visitor) load(method, address string, form url.Values) *visitor {
	v.t.Helper()
	target, err := v.at.Parse(address)
	bottest.Must(v.t, err)
	request, err := http.NewRequestWithContext(v.t.Context(), method, target.String(), strings.NewReader(form.Encode()))
	bottest.Must(v.t, err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.client.Do(request)
	bottest.Must(v.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	bottest.Must(v.t, err)
	v.at, v.status, v.page = response.Request.URL, response.StatusCode, string(body)
	if next, err := response.Location(); err == nil { // a redirect that was not followed
		v.at = next
	}
	return v
}

func (v *visitor) open(address string) *visitor {
	v.t.Helper()
	return v.load(http.MethodGet, address, nil)
}

// submit posts the page's hidden fields, and others given as name and value.
func (v *visitor) submit(action string, fields ...string) *visitor {
	v.t.Helper()
	form := url.Values{}
	for _, field := range hiddenField.FindAllStringSubmatch(v.page, -1) {
		form.Set(field[1], html.UnescapeString(field[2]))
	}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return v.load(http.MethodPost, action, form)
}

func (v *visitor) sees(parts ...string) *visitor {
	v.t.Helper()
	wants(v.t, v.text(), parts...)
	return v
}

// linkFor has a chat identity send `!!link`, and returns the address that it gets.
func linkFor(t *testing.T, b *bottest.Bot, uid string) string {
	t.Helper()
	return bottest.Field[string](t, b.Do(uid+"/dm", "!!link").Data, "url")
}
