package discord_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/config"
)

func TestResumeLosesAndRepeatsNothing(t *testing.T) {
	t.Parallel()
	for name, interrupt := range map[string]func(*world){
		"a cut":        (*world).Drop,
		"op 7":         (*world).Reconnect,
		"a close code": func(w *world) { w.Close(4000) },
		"no heartbeat": (*world).Stall,
		"op 7 before Hello": func(w *world) {
			w.Set(func(s *discordtest.Switches) { s.Hurry = 1 })
			w.Drop()
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t, "", func(s *discordtest.Switches) { s.Heartbeat = time.Second })
			w.says(ada, general, "!!app count", "run 1")
			interrupt(w)
			w.says(ada, general, "!!app count", "run 2")
			w.silent(ada, general)
			w.awaitReady()
			w.counted("identify", 1)
			w.counted("close 1000", 0)
		})
	}
}

func TestReplayedCommandGetsTodaysRoles(t *testing.T) {
	w := start(t, "")
	w.SetRoles(lin, sre)
	w.allow("<@&"+sre+">", "app", "")
	missed := w.Draft(lin, general, "!!app deploy staging")
	w.SetRoles(lin)
	w.Stall()
	w.Dispatch("MESSAGE_CREATE", discordtest.Guild, missed)
	w.Drop()
	w.has(w.Next(general), refused)
}

func TestNewSessionAfterOp9(t *testing.T) {
	w := start(t, "")
	w.Command("app count")
	w.Forget()
	w.bot.Log.Await(w.t, "ended the session")
	w.says(ada, general, "!!app count", "run 1")
	w.counted("identify", 2)
	w.counted("connect", 3)
	w.counted(putCommands, 1)
}

func TestStartsWhileDiscordIsDown(t *testing.T) {
	t.Parallel()
	d := discordtest.New(t)
	d.Fail(discordtest.Fault{Route: "GET /gateway/bot", Status: http.StatusServiceUnavailable, Times: 3})
	w := &world{Server: d, t: t, bot: bottest.Start(t, bottest.Setup{Config: d.Config("")})}
	w.bot.Log.Await(w.t, "Discord answered 503")
	w.says(ada, general, "!!echo up", "up")
}

func TestHopelessFailuresStopTheRetries(t *testing.T) {
	t.Parallel()
	badToken, noIntent := func(s *discordtest.Switches) { s.Token = "new" }, func(s *discordtest.Switches) { s.NoContent = true }
	asItIs := func(*discordtest.Switches) {}
	for name, c := range map[string]struct {
		first    func(*discordtest.Switches)
		later    func(*world)
		want     string
		connects int
	}{
		"a bad token":       {badToken, nil, "Reset Token", 0},
		"a missing intent":  {noIntent, nil, "turn on Message Content Intent", 1},
		"a token reset":     {asItIs, func(w *world) { w.Close(4004) }, "Reset Token", 1},
		"too few shards":    {asItIs, func(w *world) { w.Close(4011) }, "raise shards", 1},
		"reset while away":  {asItIs, func(w *world) { w.Set(badToken); w.Drop() }, "Reset Token", 2},
		"intent after op 9": {asItIs, func(w *world) { w.Set(noIntent); w.Forget() }, "turn on Message Content Intent", 3},
	} {
		t.Run(name, func(t *testing.T) {
			w := start(t, "", c.first)
			if c.later != nil {
				w.awaitReady()
				c.later(w)
			}
			w.bot.Log.Await(w.t, "listener stopped")
			if got, log := w.readiness(), w.bot.Log.String(); got.Status != http.StatusServiceUnavailable || !strings.Contains(log, c.want) || !strings.Contains(got.Body, c.want) || strings.Contains(log, discordtest.Token) {
				t.Errorf("/readyz says %d %s", got.Status, got.Body)
			}
			w.counted("connect", c.connects)
		})
	}
}

func TestTheUnitDoesNotRestartAfterAHopelessFailure(t *testing.T) {
	w := start(t, "")
	w.bot.Stop()
	w.Set(func(s *discordtest.Switches) { s.NoContent = true })
	status, _, stderr := w.bot.CLI("", "serve", "--listeners", "main")
	unit, err := os.ReadFile("../../../../docs/examples/systemd/grantbot.service")
	bottest.Must(t, err)
	if !strings.Contains(string(unit), fmt.Sprintf("\nRestartPreventExitStatus=%d\n", status)) || !strings.Contains(stderr, "Message Content Intent") {
		t.Errorf("serve ended with status %d:\n%s", status, stderr)
	}
}

func TestTheDaysSessionsAreNotUsedUp(t *testing.T) {
	w := start(t, "", func(s *discordtest.Switches) { s.SessionsUsed = 995 })
	const why = "995 of the 1000 sessions that Discord allows in a day, and waits 1h0m0s"
	w.bot.Log.Await(t, why)
	if _, stdout, _ := w.bot.CLI("", "check"); !strings.Contains(stdout, why) || w.readiness().Status == http.StatusOK {
		t.Errorf("/readyz says %d, and check:\n%s", w.readiness().Status, stdout)
	}
	w.counted("connect", 0)
	w.Set(func(s *discordtest.Switches) { s.SessionsUsed = 0 })
	w.says(ada, general, "!!app count", "run 1")
}

func TestShards(t *testing.T) {
	w := start(t, "shards: 2")
	for i, channel := range []string{general, discordtest.Elsewhere, discordtest.DM(ada)} {
		w.says(ada, channel, "!!app count", fmt.Sprint("run ", i+1))
	}
	w.awaitReady()
	w.counted("identify", 2)
}

func TestOneShardOfTwo(t *testing.T) {
	w := start(t, "shards: 2, shard_ids: [1]")
	w.says(ada, discordtest.Elsewhere, "!!app count", "run 1")
	w.awaitReady()
	w.counted("identify", 1)
}

func TestShutdownLetsACommandAnswer(t *testing.T) {
	w := start(t, "")
	w.Say(ada, general, "!!app wait")
	<-w.entered
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		w.bot.Stop()
	}()
	w.AwaitConnected(0)
	w.release <- struct{}{}
	w.has(w.Next(general), "waited")
	<-stopped
}

func TestCheck(t *testing.T) {
	w := start(t, "")
	check := func(wantStatus int, want ...string) {
		t.Helper()
		status, stdout, stderr := w.bot.CLI("", "check")
		for _, text := range want {
			if out := stdout + stderr; status != wantStatus || !strings.Contains(out, text) || strings.Contains(out, discordtest.Token) {
				t.Errorf("want status %d and %q; got %d:\n%s", wantStatus, text, status, out)
			}
		}
	}
	// View Channel, Send Messages, Manage Messages, Attach Files, Read Message History, Send Messages in Threads.
	const permissions int64 = 1<<10 | 1<<11 | 1<<13 | 1<<15 | 1<<16 | 1<<38
	check(0, fmt.Sprintf("https://discord.com/oauth2/authorize?client_id=%s&scope=bot+applications.commands&permissions=%d\n", discordtest.App, permissions))
	w.Set(func(s *discordtest.Switches) { s.NoContent, s.Public = true, true })
	check(0, "Message Content Intent is off", "Public Bot")
	w.Set(func(s *discordtest.Switches) { s.Token = "new" })
	check(1, "Reset Token")
}

func TestSettings(t *testing.T) {
	t.Parallel()
	decode := func(settings string) (*config.Config, error) {
		return config.Decode[config.Config](config.Source{Name: "grantbot.yml", Data: []byte("listeners:\n  - {kind: discord, " + settings + "}\n")})
	}
	c, err := decode(`token: " Bot abc.def\n", owners: 123456789012345678, api_url: "http://127.0.0.1:1/proxy/api/v9/"`)
	bottest.Must(t, err)
	if l := c.Listeners[0]; l.Token != "abc.def" || l.Owners[0] != "123456789012345678" || l.APIURL != "http://127.0.0.1:1/proxy" {
		t.Errorf("got %+v", l)
	}
	for settings, want := range map[string]string{
		`token: ""`:                           "token is missing",
		`token: "abc def"`:                    "token has a space",
		`token: t, owners: [ada]`:             "Copy User ID",
		`token: t, guilds: [My Server]`:       "Copy Server ID",
		`token: t, api_url: discord.com`:      "api_url must be",
		`token: t, shards: 0`:                 "shards must be",
		`token: t, shards: 2, shard_ids: [2]`: "shard_ids must be from 0 to 1",
	} {
		if _, err := decode(settings); err == nil || !strings.HasPrefix(err.Error(), "grantbot.yml:2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}
