// Package discord_test runs the whole bot, through discordgo, against the stand-in for Discord.
package discord_test

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

const (
	ada, lin, sam = discordtest.Ada, discordtest.Lin, discordtest.Sam
	general, ops  = discordtest.General, discordtest.Ops
	sre           = discordtest.SRE
	postMessage   = "POST /channels/{channel}/messages"
)

// TestMain runs more tests at once than there are cores, as many only wait out a reconnect.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	m.Run()
}

// A world is a bot on the stand-in, with the commands of the noun "app".
type world struct {
	*discordtest.Server
	bot     *bottest.Bot
	t       *testing.T
	runs    atomic.Int32  // of app count
	entered chan struct{} // app wait has begun
	release chan struct{} // lets one app wait end
}

func start(t *testing.T, settings string, switches ...func(*discordtest.Switches)) *world {
	t.Helper()
	return startWith(t, "", settings, switches...)
}

// startWith also takes top-level keys of the config.
func startWith(t *testing.T, keys, settings string, switches ...func(*discordtest.Switches)) *world {
	t.Helper()
	t.Parallel()
	w := &world{Server: discordtest.New(t), t: t, entered: make(chan struct{}, 16), release: make(chan struct{})}
	for _, change := range switches {
		w.Set(change)
	}
	if !strings.Contains(settings, "rate_limit") {
		settings = "rate_limit: off, " + settings
	}
	w.bot = bottest.Start(t, bottest.Setup{Config: keys + w.Config(settings), Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: append(w.specs(), fileSpecs()...)}}})
	t.Cleanup(func() { close(w.release) })
	return w
}

func (w *world) specs() []bot.Spec {
	spec := func(verb string, run func(*bot.Call) bot.Reply, args ...bot.Arg) bot.Spec {
		return bot.Spec{Noun: "app", Verb: verb, Args: args, Run: func(_ context.Context, c *bot.Call) (bot.Reply, error) { return run(c), nil }}
	}
	private := bot.Arg{Name: "private", Type: bot.Bool, Flag: true}
	release := spec("release", func(*bot.Call) bot.Reply { return bot.Say("released %d", w.runs.Add(1)) })
	release.Approvals = &bot.Approvals{Count: 1}
	return []bot.Spec{
		release,
		spec("count", func(*bot.Call) bot.Reply { return bot.Say("run %d", w.runs.Add(1)) }),
		spec("deploy", func(c *bot.Call) bot.Reply { return bot.Say("deployed %s as %s", c.Args.Get("env"), c.Caller.UID) },
			bot.Arg{Name: "env", Choices: []string{"staging", "prod"}, Permission: true}),
		spec("wait", func(c *bot.Call) bot.Reply {
			if c.Args.Bool("detach") {
				c.Detach()
			}
			w.entered <- struct{}{}
			<-w.release
			return bot.Reply{Text: "waited", Private: c.Args.Bool("private")}
		}, bot.Arg{Name: "detach", Type: bot.Bool, Flag: true}, private),
		spec("logs", func(c *bot.Call) bot.Reply {
			return bot.Reply{Text: "The log:", Output: logLines(c.Args.Int("lines")), Private: c.Args.Bool("private")}
		}, bot.Arg{Name: "lines", Type: bot.Int}, private),
		spec("offer", func(*bot.Call) bot.Reply {
			return bot.Reply{Text: "Where to?", Buttons: []bot.Button{{Label: "Staging", Command: "app deploy staging"}, {Label: "Token", Command: "token create"}}}
		}),
	}
}

func logLines(n int) string {
	lines := make([]string, n)
	for i := range lines {
		lines[i] = fmt.Sprintf("%05d *starting* worker_pool <@%s> … ok", i, ada)
	}
	return strings.Join(lines, "\n")
}

// says has a person say something, and checks that the reply, as a reader sees it, has each of the wanted texts.
func (w *world) says(user, channel, text string, want ...string) discordtest.Message {
	w.t.Helper()
	return w.has(w.Ask(user, channel, text), want...)
}

func (w *world) has(m discordtest.Message, want ...string) discordtest.Message {
	w.t.Helper()
	for _, text := range want {
		if !strings.Contains(m.Text(), text) {
			w.t.Fatalf("want %q in the message:\n%s", text, m.Content)
		}
	}
	return m
}

// silent checks that nothing more was said in a channel. One person's commands are answered in order,
// so any reply to that person's earlier ones would come before this one's.
func (w *world) silent(user, channel string) {
	w.t.Helper()
	w.says(user, channel, "<@"+discordtest.Bot+"> nothing-more", "There is no command nothing-more")
}

// allow gives someone a role with these commands.
func (w *world) allow(who, commands, flags string) {
	w.t.Helper()
	w.says(ada, general, "!!role create ops --commands "+commands, "ops")
	w.says(ada, general, "!!role assign ops "+who+" "+flags, "Gave ops")
}

func (w *world) readiness() bottest.Result {
	return bottest.Fetch(w.t, http.MethodGet, w.bot.URL("api")+"/readyz", "", "")
}

func (w *world) awaitReady() {
	w.t.Helper()
	bottest.Eventually(w.t, "/readyz to be green", func() bool { return w.readiness().Status == http.StatusOK })
}

func (w *world) counted(what string, want int) {
	w.t.Helper()
	if got := w.Count(what); got != want {
		w.t.Errorf("%s happened %d times, want %d", what, got, want)
	}
}

// tokenIn returns the token in a message, which must work.
func (w *world) tokenIn(m discordtest.Message) string {
	w.t.Helper()
	tokens := bot.TokensIn(m.Content)
	if len(tokens) != 1 || !w.bot.Post(tokens[0], "whoami").OK {
		w.t.Fatalf("want one working token in:\n%s", m.Content)
	}
	return tokens[0]
}
