package programs_test

import (
	"encoding/json"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestRunExitsWithTheOutcome(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh := b.shell(b.Token("lin", ""))
	for _, c := range []struct {
		words          string
		status         int
		stdout, stderr string
	}{
		{"app deploy staging --replicas 3", 0, "deployed to staging\n", "succeeded"},
		{"app fail", 1, "oops\n", "status 7"},
		{"app status", 0, "up: true\n", `{"up": true}`},
		{"app key", 0, "hunter2\n", "succeeded"},
		{"db drop", 1, "", "You need `ops:main:db:drop`"},
		{"app deploy mars", 2, "", "must be one of `staging` `prod`."},
		{"app deplo", 2, "", "Did you mean"},
		{"app wipe", 1, "", "--yes confirms it"},
		{"--yes app wipe", 0, "wiped\n", ""},
		{"request list", 0, "No request is waiting.\n", ""},
		{"--colour app fail", 2, "", "unknown flag"},
		{"--file nowhere.txt app upper", 2, "", "nowhere.txt"},
		{"app upper testdata/grantbot.yml", 2, "", "--file testdata/grantbot.yml"},
	} {
		t.Run(c.words, func(t *testing.T) {
			sh.start(t, strings.Fields("run "+c.words)...).ends(t, c.status, c.stdout, c.stderr)
		})
	}
	help := sh.start(t, "run", "app", "deploy", "--help")
	help.ends(t, 0, anyOutput)
	has(t, help.stdout.String(), "Deploy the app.")

	asJSON := sh.start(t, "run", "--json", "app", "status")
	asJSON.ends(t, 0, anyOutput)
	var result bottest.Result
	bottest.Must(t, json.Unmarshal([]byte(asJSON.stdout.String()), &result))
	equal(t, "the program's JSON", bottest.Field[map[string]bool](t, result.Data, "output")["up"], true)

	b.shell("nonsense").start(t, "run", "whoami").ends(t, 1, "", "not a valid token")
	b.shell("").start(t, "run", "whoami").ends(t, 1, "", "grantbot login --url")
	shell{}.start(t, "run", "whoami").ends(t, 1, "", "GRANTBOT_URL")
}

func TestRunPassesEachWordAsItIs(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh := b.shell(b.Token("lin", ""))
	words := []string{"two words", `"quoted"`, "it's", "`code`", "", "a,b", "-rf", "—dash", "“curled”", "$HOME", "--url", "line\n!!role list", ` C:\dir\ `}
	for _, given := range [][]string{words, {"-first"}, {`"`}, {"```a```"}} {
		sh.start(t, append([]string{"run", "app", "args"}, given...)...).ends(t, 0, "["+strings.Join(given, "][")+"]\n")
	}
	sh.start(t, "run", "app", "args", "--", "--first").ends(t, 0, "[--first]\n")
	sh.start(t, "run", "app", "args", "\xff").ends(t, 2, "", "not UTF-8")
}

func TestRunWaitsForApproval(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	for name, flags := range map[string]string{"whole": "", "that cannot read jobs": `--commands "app deploy"`} {
		sh := b.shell(b.Token("lin", flags))
		t.Log("with a token", name)
		run := sh.start(t, "run", "app", "deploy", "prod")
		id, _ := b.announced()
		run.stderr.Await(t, "!!approve "+id)
		b.Do("sam", "!!approve "+id)
		run.ends(t, 0, "deployed to prod\n")

		run = sh.start(t, "run", "app", "deploy", "prod")
		id, _ = b.announced()
		b.Do("sam", "!!request deny "+id+" --reason not today")
		run.ends(t, 1, "", "denied by sam", "not today")
	}
	equal(t, "the deploys", b.deployed(), "prod prod")
}

func TestRunStreamsAndCancels(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh := b.shell(b.Token("lin", ""))
	run := sh.start(t, "run", "app", "slow")
	run.stdout.Await(t, "one\n")
	run.interrupt()
	run.ends(t, 130, "one\n", "cancelled by lin")

	run = sh.start(t, "run", "app", "deploy", "prod")
	id, _ := b.announced()
	run.interrupt()
	run.ends(t, 130, "", "withdrawn by lin")
	has(t, b.Ask("sam", "!!approve "+id).Text, "no longer waits")

	sh.start(t, "run", "--timeout", "50ms", "app", "deploy", "prod").ends(t, 1, "", "--timeout has passed", "withdrawn")

	run = sh.start(t, "run", "--no-wait", "app", "slow")
	run.ends(t, 0, anyOutput)
	b.Write("go", "")
	has(t, b.Do("lin", "!!job get --wait 1m "+run.stdout.String()).Output, "two")
}

func TestRunSendsAndSavesFiles(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	sh, dir := b.shell(b.Token("lin", "")), t.TempDir()
	in := filepath.Join(dir, "a, b.txt")
	bottest.WriteFile(t, in, "shout\r\n")
	sh.start(t, "run", "--file", in, "app", "upper").ends(t, 0, anyOutput, "--out . job get")
	sh.start(t, "run", "--file", "data="+in, "--out", filepath.Join(dir, "out"), "app", "upper").ends(t, 0, anyOutput, "Saved")
	equal(t, "the file", bottest.ReadFile(t, dir, "out", "upper.txt"), "SHOUT\r\n")
}

// proxy stands before the bot. spoil may change an answer once the bot has given it, and an error from it becomes a 502.
func (b team) proxy(spoil func(*http.Response) error) string {
	target, err := url.Parse(b.URL("api"))
	bottest.Must(b.t, err)
	forward := httputil.NewSingleHostReverseProxy(target)
	forward.ModifyResponse, forward.ErrorLog = spoil, log.New(io.Discard, "", 0)
	server := httptest.NewServer(forward)
	b.t.Cleanup(server.Close)
	return server.URL
}

func TestRunRetriesOnlyWhatIsSafe(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	var loseNext atomic.Bool
	sh := b.shell(b.Token("lin", ""))
	sh["GRANTBOT_URL"] = b.proxy(func(*http.Response) error {
		if loseNext.Swap(false) {
			return io.ErrUnexpectedEOF
		}
		return nil
	})
	loseNext.Store(true)
	sh.start(t, "run", "app", "deploy", "staging").ends(t, 0, "deployed to staging\n")
	equal(t, "the deploys", b.deployed(), "staging")

	loseNext.Store(true)
	sh.start(t, "run", "token", "create").ends(t, 3, "", "not safe to run it twice")
	equal(t, "the tokens", bottest.Field[int](t, b.Do("lin", "!!token list").Data, "total"), 2)

	for range 2 {
		sh.start(t, "run", "--key", "run-7", "app", "deploy", "staging").ends(t, 0, "deployed to staging\n")
	}
	equal(t, "the deploys", b.deployed(), "staging staging")

	gone := httptest.NewServer(nil)
	gone.Close()
	sh.start(t, "run", "--url", gone.URL, "--retry-for", "1ms", "whoami").ends(t, 1, "", "cannot reach")
}

func TestRunGoesOnWithALogThatWasCut(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	var cut atomic.Bool
	sh := b.shell(b.Token("lin", ""))
	sh["GRANTBOT_URL"] = b.proxy(func(r *http.Response) error {
		if strings.HasSuffix(r.Request.URL.Path, "/log") && !cut.Swap(true) {
			r.Body = struct {
				io.Reader
				io.Closer
			}{io.MultiReader(io.LimitReader(r.Body, 2), iotest.ErrReader(io.ErrUnexpectedEOF)), r.Body}
		}
		return nil
	})
	run := sh.start(t, "run", "app", "slow")
	run.stdout.Await(t, "one\n")
	b.Write("go", "")
	run.ends(t, 0, "one\ntwo\n")
}
