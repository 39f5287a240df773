//go:build unix

package jobs_test

import (
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
)

func TestTheTeamExample(t *testing.T) {
	t.Parallel()
	dir, files := filepath.Join(bottest.Root(t), "docs", "examples", "team"), map[string]string{}
	bottest.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name] = strings.Replace(bottest.ReadFile(t, dir, name), ":4000", ":0", 1)
		}
		return err
	}))
	w := &world{Bot: bottest.Start(t, bottest.Setup{Files: files}), t: t}
	w.Do("ada", "!!schedule list")
	if applied := w.Run("ada", bot.Command{Noun: "policy", Verb: "apply", Args: bot.Args{"policy": {files["policy.yml"]}}}); applied.Error != "" {
		t.Fatal(applied)
	}
	alert := `{"alerts": [{"status": "firing", "fingerprint": "f", "startsAt": "t", "labels": {"alertname": "Slow", "service": "web"}}]}`
	w.is(w.hook(w.Token("ada", "--user robot"), "alerts", alert), http.StatusAccepted)
	w.Play(strings.ReplaceAll(`
(kim is in &sre)
lin> !!app deploy staging api
bot> Deployed api to staging.
lin> !!app deploy staging wbe
bot(invalid)> …'web'…
lin/#dev> !!app deploy prod api
bot(to #ops)> Request '{id}'…from: the group 'chat/&sre'…
kim> !!approve {id}
bot(to #dev)> …Deployed api to prod.

bot(to #alerts)> Slow is firing for web
     Restart runs 'app restart --service web': '!!button press {button}'
lin> !!button press {button}
bot(denied)> …
kim> !!button press {button}
bot> Restarted web.

kim> !!lock create api/staging --reason load test
lin> !!lock list
bot> 'api/staging' is locked by …'load test'.
kim> !!db failover
bot(denied)> …role take dba…
kim> !!role take dba --reason INC-12
kim/#war-room> !!db failover
bot> Request '{ask}'…Do you mean it?…
kim> !!request confirm {ask}
bot(to #war-room)> …Promoted the standby.

(990m later)
bot(to #data)> …succeeded…Backed up.
kim> !!db failover
bot(denied)> …`, "'", "`"))
}

func TestTheKubernetesExampleHasAValidConfig(t *testing.T) {
	t.Parallel()
	env := map[string]string{"DATABASE_URL": "postgres://127.0.0.1/grantbot", "SIGNING_SECRET": strings.Repeat("s", 64)}
	settings, err := config.Load(filepath.Join(bottest.Root(t), "docs/examples/kubernetes/grantbot.yml"), func(name string) (string, bool) { return env[name], env[name] != "" })
	if err != nil || settings.Store.Postgres == "" {
		t.Error(err)
	}
}

func TestInitWritesAStarterForEachNetwork(t *testing.T) {
	t.Parallel()
	env := func(name string) (string, bool) {
		return map[string]string{"SLACK_BOT_TOKEN": "xoxb-1", "SLACK_APP_TOKEN": "xapp-1", "DISCORD_TOKEN": "t", "IRC_PASSWORD": "p"}[name], true
	}
	for kind, owner := range map[string]string{"slack": "U024BE7LH", "Discord": "123456789012345678", "irc": "[ada]"} {
		var out bottest.Buffer
		file := filepath.Join(t.TempDir(), "grantbot.yml")
		args := []string{"init", "--config", file, "--chat", kind, "--owner", owner}
		if app.Run(t.Context(), args, app.Options{Stdout: &out, Stderr: &out}) != 0 || app.Run(t.Context(), args, app.Options{Stderr: &out}) != 1 {
			t.Fatalf("%s: want one success, and then a refusal: %s", kind, &out)
		}
		if settings, err := config.Load(file, env); err != nil || settings.Listeners[0].Owners[0] != owner {
			t.Errorf("%s: %v", kind, err)
		}
	}
}
