package devices_test

import (
	"context"
	"encoding/xml"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestOAuthLibraryIsAClient(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	client := oauth2.Config{
		ClientID: "panel", Scopes: []string{"ops:main:door:open", "bot:util:echo"},
		Endpoint: oauth2.Endpoint{DeviceAuthURL: r.URL("api") + "/v1/device/start", TokenURL: r.URL("api") + "/v1/device/token"},
	}
	asked, err := client.DeviceAuth(t.Context())
	bottest.Must(t, err)
	if !regexp.MustCompile(`^[BCDFGHJKLMNPQRSTVWXZ]{4}-[BCDFGHJKLMNPQRSTVWXZ]{4}$`).MatchString(asked.UserCode) || asked.Interval != 5 ||
		asked.VerificationURI != r.URL("api")+"/device" || asked.VerificationURIComplete != asked.VerificationURI+"?user_code="+asked.UserCode {
		t.Fatalf("the device was told %+v", asked)
	}
	// The library sends each poll in two styles. Approval comes after the first pair, so it has to go on through "pending".
	polls := 0
	watcher := &http.Client{Transport: roundTripper(func(request *http.Request) (*http.Response, error) {
		polls++
		if polls == 3 {
			r.Do("kim/dm", "!!device approve "+asked.UserCode)
		}
		return http.DefaultTransport.RoundTrip(request)
	})}
	asked.Interval = 1
	token, err := client.DeviceAccessToken(context.WithValue(t.Context(), oauth2.HTTPClient, watcher), asked)
	bottest.Must(t, err)
	r.run("OK|open for kim", "panel|"+token.AccessToken, "!!door open")
}

func TestPolling(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	asked := r.ask("panel", "ops:main:door")
	r.poll("authorization_pending", asked)
	r.poll("slow_down", asked)
	r.Advance(6 * time.Second)
	r.poll("slow_down", asked) // the interval is now 10 s
	r.Advance(15 * time.Second)
	r.poll("authorization_pending", asked)

	r.refused(bot.Denied, "lin/dm", "!!device approve "+asked.UserCode)
	r.refused(bot.Invalid, "kim", "!!device approve "+asked.UserCode)
	r.Restart()
	r.Do("kim/dm", "!!device approve "+strings.ToLower(strings.ReplaceAll(asked.UserCode, "-", ""))+" --grants ops:main:door:open")
	r.refused(bot.NotFound, "kim/dm", "!!device approve "+asked.UserCode)
	r.run("ERROR|unauthenticated|", "panel|", "door open") // approved, but with no key yet

	_, rest, _ := strings.Cut(asked.DeviceCode, ".")
	r.poll("invalid_grant", oauthReply{DeviceCode: "GUESS." + rest})
	r.oauth("invalid_grant", "token", "grant_type", deviceGrant, "device_code", asked.DeviceCode, "client_id", "other")
	got := r.poll("", asked)
	if got.Scope != "ops:main:door:open" {
		t.Errorf("the scope is %q", got.Scope)
	}
	r.poll("invalid_grant", asked)
	r.run("OK|", "panel|"+got.Key, "door open")
	r.run("ERROR|denied|", "panel|"+got.Key, "door lock")

	asked = r.ask("unwanted", "*")
	r.Do("kim/dm", "!!device approve --deny --code "+asked.UserCode)
	r.poll("access_denied", asked)

	asked = r.ask("revoked", "*")
	r.Do("kim/dm", "!!device approve "+asked.UserCode)
	r.Do("kim", "!!device delete revoked")
	r.poll("access_denied", asked)

	asked = r.ask("late", "*")
	r.Advance(10 * time.Minute)
	r.refused(bot.NotFound, "kim/dm", "!!device approve "+asked.UserCode)
	r.poll("expired_token", asked)
}

func TestBadPairingRequests(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	for _, id := range []string{"", "a|b", "<b>", "two words", strings.Repeat("x", 65)} {
		r.oauth("invalid_request", "start", "client_id", id)
	}
	r.oauth("invalid_scope", "start", "client_id", "panel", "scope", "ops::door")
	r.oauth("invalid_request", "start", "client_id", "panel", "channel", "no-url-is-set")
	r.oauth("invalid_request", "token", "grant_type", deviceGrant)
	r.oauth("unsupported_grant_type", "token", "grant_type", "password", "device_code", "x")
	r.poll("invalid_grant", oauthReply{DeviceCode: "nonsense"})
	r.refused(bot.Invalid, "kim/dm", "!!device approve "+r.ask("modest", "").UserCode) // no scope never means everything

	for i := range 49 {
		r.ask(fmt.Sprint("panel-", i), "*")
	}
	r.oauth("slow_down", "start", "client_id", "one-too-many")
	r.Advance(10 * time.Minute)
	asked := r.ask("panel", "*")
	for range 10 {
		r.refused(bot.NotFound, "kim/dm", "!!device approve BBBB-BBBB")
	}
	r.refused(bot.Limited, "kim/dm", "!!device approve "+asked.UserCode)
	r.Advance(time.Minute)
	r.Do("kim/dm", "!!device approve "+asked.UserCode)
}

func TestAnIDStaysWithItsApprover(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	r.Do("ada", "!!role assign keeper @max")
	old := r.pair("kim", "panel", "ops")
	r.refused(bot.Conflict, "max/dm", "!!device approve "+r.ask("PANEL", "ops").UserCode)
	r.refused(bot.Denied, "max", "!!device delete panel")
	r.refused(bot.Denied, "max", "!!device list --user kim")
	r.run("OK|", old, "door open")

	renewed := r.pair("kim", "panel", "ops")
	r.run("ERROR|unauthenticated|", old, "door open")
	r.run("OK|", renewed, "door open")
	r.Do("ada", "!!device delete panel")
	r.run("ERROR|unauthenticated|", renewed, "door open")
	r.run("OK|open for max", r.pair("max", "panel", "ops"), "door open")
}

func TestReplacingADeviceIsNeverSilent(t *testing.T) {
	t.Parallel()
	world := httptest.NewServer(http.NotFoundHandler())
	defer world.Close()
	r := staffed(t, "devices: {xmlrpc_url: \""+world.URL+"\"}\n")
	r.child(r.pair("ada", "panel", "ops"), "lamp", "") // an owner, who is not logged in
	r.pair("kim", "prim", "ops")
	r.Play(fmt.Sprintf(`
		ada/dm> !!device approve %[1]s --dry-run
		bot> … Approving it revokes your earlier …: 2 devices in all.
		ada/dm> !!device approve %[1]s
		bot> …That revoked the earlier …: 2 devices in all.…
		kim/dm> !!device approve %[2]s
		bot(failed)> The key could not be pushed …That revoked the earlier …: 1 device in all.
	`, r.ask("panel", "ops").UserCode, r.oauth("", "start", "client_id", "prim", "scope", "ops", "channel", "7").UserCode))
}

func TestATokenApprovesNoMoreThanItHas(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	token, asked := r.Token("kim", "--grants bot:auth:device:approve ops:main:door:open"), r.ask("panel", "*")
	if result := r.Post(token, "device approve "+asked.UserCode); !result.OK {
		t.Fatal(result.Body)
	}
	panel := "panel|" + r.poll("", asked).Key
	lamp := r.child(panel, "lamp", "")
	for _, pwd := range []string{panel, lamp} {
		r.run("OK|", pwd, "door open")
		r.run("ERROR|denied|", pwd, "door lock")
	}
	r.Do("kim", "!!token delete --all")
	r.run("ERROR|unauthenticated|", panel, "door open")
	r.run("ERROR|unauthenticated|", lamp, "door open", "uuid", "card")
}

func TestKeyIsPushedByXMLRPC(t *testing.T) {
	t.Parallel()
	type call struct {
		Method  string `xml:"methodName"`
		Members []struct {
			Name   string `xml:"name"`
			String string `xml:"value>string"`
			Int    string `xml:"value>int"`
		} `xml:"params>param>value>struct>member"`
	}
	calls, tries := make(chan call, 3), atomic.Int32{}
	world := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		var c call
		if err := xml.NewDecoder(request.Body).Decode(&c); err != nil || request.URL.Path != "/rpc" {
			t.Errorf("a call to %s: %v", request.URL.Path, err)
		}
		calls <- c
		switch tries.Add(1) {
		case 1:
			http.Redirect(w, request, "/elsewhere", http.StatusTemporaryRedirect)
		case 2:
			_, _ = fmt.Fprint(w, "<methodResponse><fault></fault></methodResponse>")
		}
	}))
	defer world.Close()
	r := staffed(t, "devices: {xmlrpc_url: \""+world.URL+"/rpc\"}\n")
	channel := world.URL + "/elsewhere?</string>&"
	asked := r.oauth("", "start", "client_id", "prim", "scope", "ops", "channel", channel)
	for range 2 {
		r.refused(bot.Failed, "kim/dm", "!!device approve "+asked.UserCode)
		r.run("ERROR|unauthenticated|", "prim|"+(<-calls).Members[2].String, "door open")
	}
	r.Do("kim/dm", "!!device approve "+asked.UserCode)
	c := <-calls
	key := c.Members[2].String
	if got, want := fmt.Sprint(c), fmt.Sprintf("{llRemoteData [{Channel %s } {IntValue  0} {StringValue %s }]}", channel, key); got != want {
		t.Errorf("want %s\n got %s", want, got)
	}
	r.run("OK|", "prim|"+key, "door open")
	r.poll("invalid_grant", asked)
}
