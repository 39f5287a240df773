package policy_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// TestMain is the grantbot program when it is run under that name, so that a real process costs no build.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "grantbot" {
		app.Main()
	}
	m.Run()
}

const slowDeploy = `controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, summary: Deploy., args: [{name: ref}], run: [./deploy.sh, "{ref}"], approvals: {count: 1}}
`

// deployScript notes each run, and then waits for as long as there is a file called hold.
const deployScript = "#!/bin/sh\necho \"$1\" >>runs\nwhile [ -e hold ]; do sleep 0.05; done\necho \"deployed $1\"\n"

// An install is a real process with slowDeploy, which lin and kim may run.
type install struct {
	*bottest.Process
	t        *testing.T
	dir      string
	lin, kim string // tokens
}

func newInstall(t *testing.T, settings string) *install {
	t.Helper()
	in := &install{t: t, dir: t.TempDir()}
	self, err := os.Executable()
	bottest.Must(t, err)
	bottest.Must(t, os.Symlink(self, in.path("grantbot")))
	for name, content := range map[string]string{"grantbot.yml": bottest.API + slowDeploy + settings, "deploy.sh": deployScript, "runs": "", "hold": ""} {
		bottest.WriteFile(t, in.path(name), content)
	}
	const script = "user create lin\nuser create kim\nrole assign admin lin\nrole assign admin kim\ntoken create --user lin\ntoken create --user kim\n"
	status, out, errs := bottest.Exec(t, in.dir, script, in.path("grantbot"), "--json")
	if status != 0 {
		t.Fatalf("status %d\n%s%s", status, out, errs)
	}
	lines := strings.Split(out, "\n")
	token := func(line string) string {
		return bottest.Field[string](t, bottest.Field[json.RawMessage](t, json.RawMessage(line), "data"), "token")
	}
	in.lin, in.kim = token(lines[4]), token(lines[5])
	in.serve()
	return in
}

func (in *install) path(name string) string { return filepath.Join(in.dir, name) }

func (in *install) serve() { in.Process = bottest.Serve(in.t, in.dir, in.path("grantbot")) }

func (in *install) runs() string {
	data, err := os.ReadFile(in.path("runs"))
	bottest.Must(in.t, err)
	return string(data)
}

func (in *install) want(token, text string, status int, says string) bottest.Result {
	in.t.Helper()
	result := bottest.Fetch(in.t, http.MethodPost, in.URL+"/v1/commands", token, bottest.TextBody(text))
	if result.Status != status || !strings.Contains(result.Text, says) {
		in.t.Fatalf("%s\ngot %d %s\nwant %d and %s\n%s", text, result.Status, result.Body, status, says, in.Output)
	}
	return result
}

func (in *install) ask(ref string) string {
	in.t.Helper()
	return bottest.Field[string](in.t, in.want(in.lin, "app deploy "+ref, http.StatusAccepted, "").Data, "request")
}

func TestRestartWhileAnApprovedCommandRuns(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		signal   os.Signal
		grace    string
		finishes bool
		status   int
		says     string
	}{
		"killed":            {os.Kill, "1m", false, http.StatusBadGateway, "its result is unknown"},
		"cut short":         {syscall.SIGTERM, "1s", false, http.StatusBadGateway, "may have done part of its work"},
		"allowed to finish": {syscall.SIGTERM, "1m", true, http.StatusOK, "deployed first"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			in := newInstall(t, "shutdown_timeout: "+c.grace)
			first, second := in.ask("first"), in.ask("second")
			url, answered := in.URL, make(chan struct{})
			go func() { // the approver waits for the result, and may lose the connection
				defer close(answered)
				_, _ = bottest.TryFetch(t, http.MethodPost, url+"/v1/commands", in.kim, bottest.TextBody("approve "+first))
			}()
			bottest.Eventually(t, "the command to start", func() bool { return in.runs() != "" })
			in.Signal(c.signal)
			if !c.finishes {
				in.Wait()
			} else {
				in.Output.Await(t, "shutting down")
			}
			bottest.Must(t, os.Remove(in.path("hold")))
			in.Wait()
			<-answered

			in.serve()
			in.want(in.lin, "request get "+first+" --wait 30s", c.status, c.says)
			in.want(in.kim, "approve "+first, http.StatusConflict, "no longer waits")
			in.want(in.kim, "approve "+second, http.StatusOK, "")
			in.want(in.lin, "request get "+second+" --wait 30s", http.StatusOK, "deployed second")
			if got := in.runs(); got != "first\nsecond\n" {
				t.Fatalf("these ran:\n%s", got)
			}
		})
	}
}
