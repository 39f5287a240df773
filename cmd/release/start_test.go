package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

// installPackage has dpkg install the package in a folder into a root of its own, which it returns.
func installPackage(t *testing.T, folder string) (root string) {
	dpkg := bottest.Need(t, "dpkg", "dpkg")
	packages, err := filepath.Glob(filepath.Join(folder, "*.deb"))
	if err != nil || len(packages) != 1 {
		t.Fatal(packages, err)
	}
	root = t.TempDir()
	bottest.WriteFile(t, filepath.Join(root, "var/lib/dpkg/status"), "")
	flags := []string{"--root", root, "--log", filepath.Join(root, "log"), "--force-depends,not-root,script-chrootless,bad-path"}
	run(t, root, "", dpkg, append(flags, "--install", packages[0])...)
	t.Cleanup(func() {
		if out, err := exec.Command(dpkg, append(flags, "--purge", "grantbot")...).CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, out)
		}
		if _, err := os.Stat(filepath.Join(root, "etc/grantbot/env")); err != nil {
			t.Error("the tokens went with the package:", err)
		}
	})
	for path, want := range map[string]string{
		"usr/lib/systemd/system/grantbot.service": "ExecStart=/usr/bin/grantbot serve", "usr/share/bash-completion/completions/grantbot": "complete ",
		"usr/share/doc/grantbot/docs/start.md": "# Start",
	} {
		if !strings.Contains(bottest.ReadFile(t, root, path), want) {
			t.Errorf("%s lacks %q", path, want)
		}
	}
	if info, err := os.Stat(filepath.Join(root, "etc/grantbot/env")); err != nil || info.Mode() != 0o600 {
		t.Errorf("the file for tokens is %v, %v", info, err)
	}
	return root
}

// walkStartPage does what docs/start.md says, with the stand-in in Slack's place.
func walkStartPage(t *testing.T, root string) {
	const ada, lin, general = slacktest.Ada, slacktest.Lin, slacktest.General
	program, dir := filepath.Join(root, "usr/bin/grantbot"), filepath.Join(root, "etc/grantbot")
	run(t, dir, "", program, "init", "--chat", "slack", "--owner", ada)
	if _, out, _ := bottest.Exec(t, dir, "", program, "check"); !strings.Contains(out, "socket_mode_enabled") {
		t.Fatalf("check gave no manifest: %s", out)
	}

	slack := slacktest.New(t)
	t.Setenv("SLACK_BOT_TOKEN", slacktest.BotToken)
	t.Setenv("SLACK_APP_TOKEN", slacktest.AppToken)
	local := strings.NewReplacer("name: chat\n", "name: chat\n    api_url: "+slack.URL+"\n", ":4000", ":0")
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), local.Replace(bottest.ReadFile(t, dir, "grantbot.yml")))
	run(t, dir, "", program, "check")
	bottest.Serve(t, dir, program, "--data", filepath.Join(root, "data"))
	slack.AwaitConnection()

	next := func(want string) slacktest.Message {
		t.Helper()
		for { // a notice of a new role, or of an approval, may come between
			if m := slack.Next(general); strings.Contains(m.Text(), want) {
				return m
			}
		}
	}
	says := func(who, text, want string) slacktest.Message {
		t.Helper()
		slack.Say(who, general, text)
		return next(want)
	}
	says(lin, "!!app deploy prod", "You need")
	says(ada, `!!role create deployers --commands "app deploy"`, "deployers")
	says(ada, "!!role assign deployers <@"+lin+">", "Gave deployers")
	slack.Click(ada, says(lin, "!!app deploy prod", "It waits"), "Approve")
	if live := next("is running"); !strings.Contains(live.Text(), "Building…") || len(live.Buttons) != 1 {
		t.Errorf("the live message is %+v", live)
	}
	next("Deployed to prod")
}
