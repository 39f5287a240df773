package devices_test

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"

func TestTranscripts(t *testing.T) {
	t.Parallel()
	bottest.PlayFiles(t, "testdata/*.txt")
}

// A rig is a bot with a door, as devices see it. kim may approve devices, and use the door and echo.
type rig struct {
	*bottest.Bot
	t *testing.T
}

func start(t *testing.T, config string) rig {
	t.Helper()
	spec := func(verb string) bot.Spec {
		return bot.Spec{Noun: "door", Verb: verb, Summary: "Work the door.", Run: func(_ context.Context, call *bot.Call) (bot.Reply, error) {
			return bot.Say("%s for %s", verb, call.Caller.Name()), nil
		}}
	}
	door := bot.Controller{Scope: "ops", Name: "main", Specs: []bot.Spec{spec("open"), spec("lock")}}
	return rig{bottest.Start(t, bottest.Setup{Config: bottest.API + "log: {level: debug}\n" + config, Controllers: []bot.Controller{door}}), t}
}

func staffed(t *testing.T, config string) rig {
	t.Helper()
	r := start(t, config)
	r.Do("ada", "!!role create keeper --grants ops:main:door bot:util:echo bot:auth:device:approve")
	r.Do("ada", "!!role create staff --grants ops:main:door")
	r.Do("ada", "!!role assign keeper @kim")
	return r
}

func form(pairs ...string) string {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Add(pairs[i], pairs[i+1])
	}
	return values.Encode()
}

func (r rig) post(route string, pairs ...string) bottest.Result {
	r.t.Helper()
	return bottest.Fetch(r.t, http.MethodPost, r.URL("api")+"/v1/device/"+route, "", form(pairs...), "Content-Type", "application/x-www-form-urlencoded")
}

// expect calls a plain-text route, checks how its reply starts, and returns the rest.
func (r rig) expect(want, route string, pairs ...string) string {
	r.t.Helper()
	result := r.post(route, pairs...)
	rest, ok := strings.CutPrefix(result.Body, want)
	if !ok || result.Status != http.StatusOK || len(result.Body) > 2048 || !strings.HasPrefix(result.Header.Get("Content-Type"), "text/plain") {
		r.t.Fatalf("%s %.200q\nwant 200 %s…\n got %d %s", route, pairs, want, result.Status, result.Body)
	}
	return rest
}

// run has a device run a command: alone, or for the person whose fields follow.
func (r rig) run(want, pwd, text string, person ...string) string {
	r.t.Helper()
	return r.expect(want, "command", append([]string{"pwd", pwd, "text", text}, person...)...)
}

type oauthReply struct {
	DeviceCode string `json:"device_code"`
	UserCode   string `json:"user_code"`
	Key        string `json:"access_token"`
	Scope      string `json:"scope"`
	Error      string `json:"error"`
}

// oauth calls one of the two OAuth routes, and checks its error, which is empty for none.
func (r rig) oauth(wantError, route string, pairs ...string) (reply oauthReply) {
	r.t.Helper()
	result := r.post(route, pairs...)
	bottest.Must(r.t, json.Unmarshal([]byte(result.Body), &reply))
	if reply.Error != wantError || (result.Status == http.StatusOK) != (wantError == "") || result.Header.Get("Cache-Control") != "no-store" {
		r.t.Fatalf("%s %.200q\nwant the error %q\n got %d %s", route, pairs, wantError, result.Status, result.Body)
	}
	return reply
}

func (r rig) ask(id, scope string) oauthReply {
	r.t.Helper()
	return r.oauth("", "start", "client_id", id, "scope", scope)
}

func (r rig) poll(wantError string, asked oauthReply) oauthReply {
	r.t.Helper()
	return r.oauth(wantError, "token", "grant_type", deviceGrant, "device_code", asked.DeviceCode)
}

// pair has someone approve a device, and returns its pwd.
func (r rig) pair(approver, id, scope string) string {
	r.t.Helper()
	asked := r.ask(id, scope)
	r.Do(approver+"/dm", "!!device approve "+asked.UserCode)
	return id + "|" + r.poll("", asked).Key
}

// child has a device pass its trust on, and returns the child's pwd.
func (r rig) child(parent, id, scope string) string {
	r.t.Helper()
	return id + "|" + r.expect("OK|", "claim", "code", r.expect("OK|", "delegate", "pwd", parent), "client_id", id, "scope", scope)
}

// refused checks that a chat command fails, and how.
func (r rig) refused(kind bot.Kind, speaker, text string) {
	r.t.Helper()
	if reply := r.Ask(speaker, text); reply.Error != kind {
		r.t.Fatalf("%s> %s\nwant %s\n got (%s) %s", speaker, text, kind, reply.Error, reply)
	}
}
