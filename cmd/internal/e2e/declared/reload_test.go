//go:build unix

package declared_test

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func freeze(reason string) string {
	return "kind: rule\npermissions: [ops]\nanswer: deny\nreason: " + reason + "\n"
}

func TestLinksFollowTheirFiles(t *testing.T) {
	t.Parallel()
	b := withLinks(t, nil, nil)
	b.Write("auth.d/50-freeze.yml", freeze("first"))
	until(t, b, "lin", "!!ship prod", bot.Denied, "first")

	b.Write("auth.d/50-freeze.yml", "kind: rule\nanswer: allow\nwhen: user ==\n")
	b.Log.Await(t, "50-freeze.yml:3: when: unexpected token")
	want(t, b.Ask("lin", "!!ship prod"), bot.Denied, "first")

	// A broken config does not hold up a link.
	b.Write("grantbot.yml", "controllers: [")
	b.Write("auth.d/50-freeze.yml", freeze("second"))
	until(t, b, "lin", "!!ship prod", bot.Denied, "second")

	bottest.Must(t, os.Remove(filepath.Join(b.Dir, "auth.d/50-freeze.yml")))
	until(t, b, "lin", "!!ship prod", "", "shipped")
}

func TestCommandsFollowTheConfig(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: declare("{noun: old, run: [echo, one]}")})
	b.Write("grantbot.yml", declare("{noun: new, run: [echo, two]}"))
	until(t, b, "ada", "!!new", "", "two")
	want(t, b.Ask("ada", "!!old"), bot.Invalid, "There is no command")

	b.Write("grantbot.yml", declare("{noun: new, run: [echo, three]}", `{noun: bad, run: [echo, "{typo}"]}`))
	b.Log.Await(t, "{typo} is not one of its args")
	want(t, b.Ask("ada", "!!new"), "", "two")

	bottest.Must(t, os.Remove(filepath.Join(b.Dir, "grantbot.yml")))
	b.Log.Await(t, "no such file")
	want(t, b.Ask("ada", "!!new"), "", "two")
}

func TestTheLogNamesWhatNeedsARestart(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: declare(ship) + "prefix: '!!'\naudit: {retention: 7d}"})
	b.Write("grantbot.yml", "# moved down\n"+declare("{noun: new, run: [echo]}")+"Prefix: \"!!\"\nruns: {slow_after: 1h}\naudit: {retention: 8d}\nlog: {level: info}")
	b.Log.Await(t, `only at a restart" keys=audit,log`+"\n")
}

// Kubernetes links each file through ..data, and swaps that one link.
func TestASwappedSymlink(t *testing.T) {
	t.Parallel()
	b := withLinks(t, map[string]string{"auth.d/..1/50-freeze.yml": freeze("first"), "auth.d/..2/50-freeze.yml": freeze("second")}, nil)
	link := func(target, name string) {
		scratch := filepath.Join(b.Dir, "auth.d/..data_tmp")
		bottest.Must(t, os.Symlink(target, scratch))
		bottest.Must(t, os.Rename(scratch, filepath.Join(b.Dir, "auth.d", name)))
	}
	link("..1", "..data")
	link("..data/50-freeze.yml", "50-freeze.yml")
	until(t, b, "lin", "!!ship prod", bot.Denied, "first")
	link("..2", "..data")
	until(t, b, "lin", "!!ship prod", bot.Denied, "second")

	link("..nowhere", "..data")
	b.Log.Await(t, "the last good set stays")
	want(t, b.Ask("lin", "!!ship prod"), bot.Denied, "second")
}

func TestSIGHUPDoesNotCutAShutdownShort(t *testing.T) {
	t.Parallel()
	program, dir := bottest.Build(t, "./cmd/grantbot"), t.TempDir()
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), declare(
		`{noun: last, run: [sh, -c, 'kill -TERM $PPID; until [ -e go ] || [ ! -e grantbot.yml ]; do sleep 0.02; done; kill -HUP $PPID; echo finished']}`,
	))
	_, out, _ := bottest.Exec(t, dir, "user create lin\nrole assign admin lin\ntoken create --user lin\n", program)
	server, answer := bottest.Serve(t, dir, program), make(chan string, 1)
	post := func(text string) bottest.Result {
		result, _ := bottest.TryFetch(t, http.MethodPost, server.URL+"/v1/commands", bot.TokensIn(out)[0], bottest.TextBody(text)) // no answer is not OK
		return result
	}
	go func() { answer <- post("last").Text }()
	bottest.Eventually(t, "the shutdown to begin", func() bool { return !post("echo hi").OK })
	bottest.WriteFile(t, filepath.Join(dir, "go"), "")
	if text, status := <-answer, server.Wait(); status != 0 || text != "finished" {
		t.Errorf("the run got %q, and the bot ended with status %d:\n%s", text, status, server.Output)
	}
}

// TestTheDeployExample runs docs/examples/deploy on the built program.
func TestTheDeployExample(t *testing.T) {
	t.Parallel()
	program, dir := bottest.Build(t, "./cmd/grantbot"), t.TempDir()
	bottest.Must(t, os.CopyFS(dir, os.DirFS(filepath.Join(bottest.Root(t), "docs/examples/deploy"))))
	settings := bottest.ReadFile(t, dir, "grantbot.yml") + `      - {noun: crash, run: [sh, -c, 'kill -KILL $PPID']}` + "\n" + bottest.API
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), settings)
	terminal := func(input string) string {
		status, out, errs := bottest.Exec(t, dir, input, program, "--json")
		if status != 0 {
			t.Fatalf("%s\ngot status %d: %s%s", input, status, out, errs)
		}
		return out
	}
	tokens := bot.TokensIn(terminal(`role create stagers --commands "app deploy staging"
role create releasers --commands "app deploy prod" crash
user create lin
user create kim
role assign stagers lin
role assign releasers kim
token create --user lin
token create --user kim
`))
	lin, kim := tokens[0], tokens[len(tokens)-1]

	server := bottest.Serve(t, dir, program)
	post := func(token, text string) bot.Reply {
		result := bottest.Fetch(t, http.MethodPost, server.URL+"/v1/commands", token, bottest.TextBody(text))
		return bot.Reply{Error: result.Error, Text: result.Text}
	}
	want(t, post(lin, "app deploy staging"), "", "Deployed main to staging for lin.")
	want(t, post(lin, "app deploy prod"), bot.Denied, "You need `ops:main:app:deploy:prod`")
	want(t, post(kim, "app deploy prod v1.2"), "", "Deployed v1.2 to prod for kim.")

	bottest.WriteFile(t, filepath.Join(dir, "auth.d/50-freeze.yml"), bottest.ReadFile(t, dir, "50-freeze.yml"))
	server.Output.Await(t, "reloaded auth.d")
	want(t, post(kim, "app deploy prod v1.3"), bot.Denied, "Prod is frozen")
	want(t, post(lin, "app deploy staging v1.3"), "", "Deployed")

	server.Signal(syscall.SIGHUP)
	server.Output.Await(t, "reloaded declared commands")
	if status := server.Stop(syscall.SIGTERM); status != 0 {
		t.Fatalf("the bot ended with status %d:\n%s", status, server.Output)
	}

	// A run's entry is stored before it starts, so it is there even if the bot dies in the run.
	server = bottest.Serve(t, dir, program)
	if _, err := bottest.TryFetch(t, http.MethodPost, server.URL+"/v1/commands", kim, bottest.TextBody("crash")); err == nil {
		t.Fatal("the bot lived")
	}
	server.Wait()

	var got []string
	data := bottest.Field[json.RawMessage](t, json.RawMessage(terminal("audit list --permission ops")), "data")
	for _, e := range bottest.Field[[]audit.Entry](t, data, "entries") {
		got = append(got, strings.Join(strings.Fields(e.User+" "+e.Args.Get("env")+" "+e.Args.Get("ref")+" "+e.Result), " "))
	}
	if all := strings.Join(got, ", "); all != "kim lost, lin staging v1.3 ok, kim prod v1.3 denied, kim prod v1.2 ok, lin prod main denied, lin staging main ok" {
		t.Errorf("the trail has %s", all)
	}
}
