// Package production tests replicas, backups, monitoring and the examples of docs/production.md and docs/building.md.
package production

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// TestMain is the grantbot program when it is run under that name, so that real processes cost no build.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "grantbot" {
		app.Main()
	}
	// Only the children read these: they end at once, and at a data race too.
	if err := os.Setenv("GORACE", "atexit_sleep_ms=0 halt_on_error=1"); err != nil {
		panic(err)
	}
	m.Run()
}

const signed = "tokens: {secret: a-secret-for-tests-and-nothing-else}\n"

func onPostgres(url string) string { return signed + "store: {postgres: \"" + url + "\"}\n" }

// An install is a folder to run real processes in, whose store has the admin root.
type install struct {
	t            testing.TB
	dir, program string
	root         string // a token
}

func newInstall(t testing.TB, config string, files map[string]string) *install {
	t.Helper()
	in := emptyInstall(t, config, files)
	in.root = in.admin("root")
	return in
}

// emptyInstall has no store yet.
func emptyInstall(t testing.TB, config string, files map[string]string) *install {
	t.Helper()
	in := &install{t: t, dir: t.TempDir()}
	in.program = filepath.Join(in.dir, "grantbot")
	self, err := os.Executable()
	bottest.Must(t, err)
	bottest.Must(t, os.Symlink(self, in.program))
	bottest.WriteFile(t, filepath.Join(in.dir, "grantbot.yml"), config)
	for name, content := range files {
		bottest.WriteFile(t, filepath.Join(in.dir, name), content)
	}
	return in
}

// admin makes an admin at the terminal, and returns a token of its.
func (in *install) admin(name string) string {
	t, script := in.t, strings.ReplaceAll("user create N\nrole assign admin N\ntoken create --user N\n", "N", name)
	t.Helper()
	status, out, errs := bottest.Exec(t, in.dir, script, in.program, "--json")
	var last bottest.Result
	if lines := strings.Split(strings.TrimSpace(out), "\n"); status != 0 || json.Unmarshal([]byte(lines[len(lines)-1]), &last) != nil {
		t.Fatalf("status %d\n%s%s", status, out, errs)
	}
	return bottest.Field[string](t, last.Data, "token")
}

// A replica is one `grantbot serve`.
type replica struct {
	*bottest.Process
	*install
}

func (in *install) serve(args ...string) replica {
	in.t.Helper()
	r := replica{bottest.Serve(in.t, in.dir, in.program, args...), in}
	in.t.Cleanup(func() {
		if in.t.Failed() {
			in.t.Logf("the replica at %s wrote:\n%s", r.URL, r.Output)
		}
	})
	return r
}

// try runs a command. If the replica is down, the result has no status.
func (r replica) try(token, text string) bottest.Result {
	result, err := bottest.TryFetch(r.t, http.MethodPost, r.URL+"/v1/commands", token, bottest.TextBody(text))
	if err != nil {
		return bottest.Result{Body: err.Error()}
	}
	return result
}

// do runs a command that must succeed, as root.
func (r replica) do(text string) bottest.Result {
	r.t.Helper()
	result := r.try(r.root, text)
	if !result.OK {
		r.t.Fatalf("%s: %s\n%s", text, result.Body, r.Output)
	}
	return result
}

func (r replica) token(flags string) string {
	r.t.Helper()
	return bottest.Field[string](r.t, r.do("token create "+flags).Data, "token")
}

// settle returns once the replica has all that was acknowledged anywhere: a write first catches up.
func (r replica) settle() {
	r.t.Helper()
	r.do("token create --for 1m")
}

// together runs the steps at the same moment, and counts their results by status.
func together(steps ...func() bottest.Result) map[int]int {
	var wg sync.WaitGroup
	results := make([]bottest.Result, len(steps))
	for i, step := range steps {
		wg.Go(func() { results[i] = step() })
	}
	wg.Wait()
	counts := map[int]int{}
	for _, result := range results {
		counts[result.Status]++
	}
	return counts
}

func (r replica) step(token, text string) func() bottest.Result {
	return func() bottest.Result { return r.try(token, text) }
}

func get(t testing.TB, url, token string) bottest.Result {
	t.Helper()
	return bottest.Fetch(t, http.MethodGet, url, token, "")
}

func wantStatus(t testing.TB, result bottest.Result, status int, words ...string) {
	t.Helper()
	if result.Status != status {
		t.Fatalf("got %d, want %d: %s", result.Status, status, result.Body)
	}
	wantWords(t, result.Body, words...)
}

func wantWords(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Fatalf("no %q in:\n%.4000s", word, text)
		}
	}
}

// cli runs a command line beside a bot, which must end with a status, and returns all that it wrote.
func cli(t testing.TB, b *bottest.Bot, status int, args ...string) string {
	t.Helper()
	got, out, errs := b.CLI("", args...)
	if got != status {
		t.Fatalf("%v ended with %d, want %d:\n%s%s", args, got, status, out, errs)
	}
	return out + errs
}
