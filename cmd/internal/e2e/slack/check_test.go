package slack_test

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func check(t *testing.T, config string, status int, want ...string) string {
	t.Helper()
	return run(t, "check", config, status, want...)
}

// run runs a command of grantbot with an empty environment, and wants a status and some texts in all that it prints.
func run(t *testing.T, command, config string, status int, want ...string) string {
	t.Helper()
	dir := t.TempDir()
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), config)
	var out bottest.Buffer
	options := app.Options{Stdin: strings.NewReader(""), Stdout: &out, Stderr: &out, Env: func(string) (string, bool) { return "", false }}
	got := app.Run(t.Context(), []string{"--config", filepath.Join(dir, "grantbot.yml"), "--data", filepath.Join(dir, "data"), command}, options)
	printed := out.String()
	if got != status || strings.Contains(printed, "stand-in") || slices.ContainsFunc(want, func(text string) bool { return !strings.Contains(printed, text) }) {
		t.Fatalf("want status %d, %q and no token; got status %d:\n%s", status, want, got, printed)
	}
	return printed
}

// manifestFor returns what `grantbot check` prints for an admin who has no tokens yet.
func manifestFor(t *testing.T, server *slacktest.Server) json.RawMessage {
	t.Helper()
	unset := strings.NewReplacer(slacktest.BotToken, `"${SLACK_BOT_TOKEN}"`, slacktest.AppToken, `"${SLACK_APP_TOKEN}"`)
	printed := check(t, unset.Replace(server.Config("")), 1, "SLACK_BOT_TOKEN", "From a manifest")
	var manifest json.RawMessage
	bottest.Must(t, json.NewDecoder(strings.NewReader(printed[strings.Index(printed, "\n{"):])).Decode(&manifest))
	return manifest
}

func TestARefusedTokenEndsServe(t *testing.T) {
	t.Parallel()
	slackAlone := strings.Replace(slacktest.New(t).Config(""), bottest.API, "listeners:\n", 1)
	run(t, "serve", strings.Replace(slackAlone, slacktest.BotToken, "xoxb-wrong", 1), 78, "Slack refuses bot_token (invalid_auth)")
}

func TestCheckNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	server := slacktest.New(t)
	good := server.Config("")
	check(t, good, 0, "bot_token works: the bot is grantbot, in Home", "app_token works", "From a manifest")
	check(t, strings.Replace(good, slacktest.BotToken, "xoxb-wrong", 1), 1, "Slack refuses bot_token (invalid_auth)", "app_token works")
	check(t, strings.Replace(good, slacktest.AppToken, "xapp-wrong", 1), 1, "Slack refuses app_token (invalid_auth)", "connections:write")
	check(t, strings.Replace(good, slacktest.BotToken, slacktest.AppToken, 1), 1, "bot_token must start with xoxb-")
	check(t, strings.Replace(good, slacktest.Ada, "ursula", 1), 1, "Copy member ID")
	check(t, server.Config("teams: [acme]"), 1, "workspace ids")
	check(t, server.Config("guilds: [1]"), 1, "guilds")
	untidy := strings.NewReplacer(slacktest.BotToken, `" `+slacktest.BotToken+`\n"`, server.URL, server.URL+"/api/", "\n", "\r\n")
	check(t, "\ufeff"+untidy.Replace(good), 0, "bot_token works")
	server.Set(func(s *slacktest.Switches) { s.NoScopes = []string{"files:read", "users:read"} })
	check(t, good, 1, "bot_token lacks 2 scopes: files:read, users:read")
	equal(t, "connections, which would take a running bot's events", server.Count("hello"), 0)
}
