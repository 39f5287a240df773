package production

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// device calls one of the devices' routes. If the server is down, the result has no status.
func device(t testing.TB, api, route string, form url.Values) bottest.Result {
	result, _ := bottest.TryFetch(t, http.MethodPost, api+"/v1/device/"+route, "", form.Encode(), "Content-Type", "application/x-www-form-urlencoded")
	return result
}

// askToPair starts a device's pairing, and returns the code to approve and the form that fetches its key.
func askToPair(t testing.TB, api, id string) (code string, poll url.Values) {
	t.Helper()
	asked := json.RawMessage(device(t, api, "start", url.Values{"client_id": {id}, "scope": {"bot:util:echo"}}).Body)
	return bottest.Field[string](t, asked, "user_code"),
		url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {bottest.Field[string](t, asked, "device_code")}}
}

// Each code is made on one replica, and at once brought to both.
func testCodesWorkOnce(t *testing.T, server *pgtest.Server) {
	config := bottest.API + onPostgres(server.Database(t))
	a, b := bottest.Start(t, bottest.Setup{Config: config, RealClock: true}), bottest.Start(t, bottest.Setup{Config: config, RealClock: true})
	a.Do("ada", "!!role assign admin @lin")
	for i := range 3 {
		code := bottest.Field[string](t, a.Do("lin/dm", "!!link").Data, "code")
		link := func(on *bottest.Bot, uid string) func() bottest.Result {
			return func() bottest.Result {
				if on.Ask(fmt.Sprint(uid, i, "/dm"), "!!link "+code+" --confirm").Error != "" {
					return bottest.Result{}
				}
				return bottest.Result{Status: http.StatusOK}
			}
		}
		if got := together(link(b, "phone"), link(a, "laptop"), link(b, "tablet")); got[http.StatusOK] != 1 {
			t.Fatal("a link code:", got)
		}

		code, form := askToPair(t, b.URL("api"), fmt.Sprint("panel", i))
		a.Do("lin/dm", "!!device approve "+code)
		fetch := func(on *bottest.Bot) func() bottest.Result {
			return func() bottest.Result { return device(t, on.URL("api"), "token", form) }
		}
		if got := together(fetch(b), fetch(a), fetch(b)); got[http.StatusOK] != 1 {
			t.Fatal("a device's code:", got)
		}
	}
}

// The script notes each run, and then waits for as long as there is a file called hold.
const heldCommand = `controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, summary: Deploy., args: [{name: ref}], run: [./deploy.sh, "{ref}"], approvals: {count: 1}}
`

const deployScript = "#!/bin/sh\necho \"$1\" >>runs\nwhile [ -e hold ]; do sleep 0.05; done\necho \"deployed $1\"\n"

// staffed makes an install with heldCommand, and the tokens of three people who may deploy.
func staffed(t *testing.T, config string) (in *install, tokens []string) {
	t.Helper()
	in = newInstall(t, config+heldCommand, map[string]string{"deploy.sh": deployScript, "runs": ""})
	for _, name := range []string{"lin", "kim", "sam"} {
		tokens = append(tokens, in.admin(name))
	}
	return in, tokens
}

func (in *install) runs() string { return string(read(in.t, filepath.Join(in.dir, "runs"))) }

func testCommandsRunOnce(t *testing.T, server *pgtest.Server) {
	in, tokens := staffed(t, bottest.API+onPostgres(server.Database(t)))
	a, b, lin, kim, sam := in.serve(), in.serve(), tokens[0], tokens[1], tokens[2]
	ask := func(ref string) string {
		id := bottest.Field[string](t, a.try(lin, "app deploy "+ref).Data, "request")
		b.settle()
		return id
	}
	var want strings.Builder
	for i := range 5 {
		id := ask(fmt.Sprint("v", i))
		together(a.step(kim, "approve "+id), b.step(kim, "approve "+id), a.step(sam, "approve "+id), b.step(sam, "approve "+id))
		for _, r := range []replica{a, b} {
			wantStatus(t, r.try(lin, "request get "+id+" --wait 1m"), http.StatusOK, fmt.Sprint("deployed v", i))
		}
		fmt.Fprintf(&want, "v%d\n", i)
	}

	// The replica that runs it dies. Neither it nor another takes it up again.
	hold := filepath.Join(in.dir, "hold")
	bottest.WriteFile(t, hold, "")
	id := ask("cut")
	b.Stop(os.Kill)
	wantStatus(t, a.try(kim, "approve "+id), http.StatusOK)
	bottest.Eventually(t, "the command to start", func() bool { return strings.Contains(in.runs(), "cut") })
	b = in.serve()
	a.Stop(os.Kill)
	bottest.Must(t, os.Remove(hold))
	a = in.serve()
	wantStatus(t, b.try(sam, "approve "+id), http.StatusConflict)
	id = ask("last")
	b.try(kim, "approve "+id)
	wantStatus(t, a.try(lin, "request get "+id+" --wait 1m"), http.StatusOK)
	if got := in.runs(); got != want.String()+"cut\nlast\n" {
		t.Fatalf("these ran:\n%s", got)
	}
}

// Only the replica that has the asker's listener can look up the asker's groups, so the command waits for that one.
func testCommandsRunWhereAsked(t *testing.T, server *pgtest.Server) {
	in, tokens := staffed(t, twoListeners+onPostgres(server.Database(t)))
	asked := in.serve("--listeners", "api")
	id := bottest.Field[string](t, asked.try(tokens[0], "app deploy v1").Data, "request")
	asked.Stop(os.Kill)

	other := in.serve("--listeners", "other")
	wantStatus(t, other.try(tokens[1], "approve "+id), http.StatusOK)
	later := bottest.Field[string](t, other.try(tokens[0], "app deploy v2").Data, "request")
	other.try(tokens[1], "approve "+later)
	wantStatus(t, other.try(tokens[0], "request get "+later+" --wait 1m"), http.StatusOK)
	in.serve("--listeners", "api")
	wantStatus(t, other.try(tokens[0], "request get "+id+" --wait 1m"), http.StatusOK)
	if metrics := get(t, other.URL+"/metrics", in.root).Body; !strings.Contains(metrics, `{command="app deploy",result="ok"} 1`+"\n") || in.runs() != "v2\nv1\n" {
		t.Fatalf("these ran:\n%s", in.runs())
	}
}

// An approved command may wait minutes for its replica. An approval whose token is revoked by then starts nothing.
func testApprovalEndsBeforeTheStart(t *testing.T, server *pgtest.Server) {
	in, tokens := staffed(t, twoListeners+onPostgres(server.Database(t)))
	asked := in.serve("--listeners", "api")
	id := bottest.Field[string](t, asked.try(tokens[0], "app deploy v1").Data, "request")
	asked.Stop(os.Kill)

	other := in.serve("--listeners", "other")
	go other.try(tokens[1], "approve "+id) // it waits a while for the result
	bottest.Eventually(t, "the approval", func() bool {
		return bottest.Field[string](t, other.do("request get "+id).Data, "status") == "approved"
	})
	other.do("token delete --all --user kim")
	wantStatus(t, in.serve("--listeners", "api").try(tokens[0], "request get "+id+" --wait 1m"), http.StatusForbidden, "An approval stopped counting")
	if in.runs() != "" {
		t.Fatalf("these ran:\n%s", in.runs())
	}
}
