// Package slack_test runs the whole bot, through slack-go, against the stand-in for Slack.
package slack_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/slack"
)

const (
	ada, lin, sam = slacktest.Ada, slacktest.Lin, slacktest.Sam
	general, ops  = slacktest.General, slacktest.Ops
	atBot, atLin  = "<@" + slacktest.Bot + ">", "<@" + lin + ">"
	atSRE         = "<!subteam^" + slacktest.SRE + "|@sre>"
	refused       = "You need"
)

// TestMain runs more tests at once than there are cores, as many only wait out a rate limit.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	m.Run()
}

// A world is a bot on the stand-in, with the commands of the noun "app".
type world struct {
	*slacktest.Server
	bot      *bottest.Bot
	listener *slack.Listener
	catalog  func() *bot.Catalog
	t        *testing.T
	runs     atomic.Int32 // of app count
}

func start(t *testing.T, settings string) *world {
	t.Helper()
	t.Parallel()
	w := &world{Server: slacktest.New(t), t: t}
	c, err := config.DecodeConfig(config.Source{Name: "grantbot.yml", Data: []byte(w.Config("rate_limit: off, " + settings))})
	bottest.Must(t, err)
	w.bot = bottest.Start(t, bottest.Setup{
		Controllers: []bot.Controller{{Scope: "ops", Name: "main", Specs: w.specs()}},
		Listener: func(host listeners.Host) bot.Listener {
			w.listener, w.catalog = slack.New(c.Listeners[1], host), host.Pipeline.Gate.Catalog
			return w.listener
		},
	})
	w.AwaitConnection()
	return w
}

func (w *world) specs() []bot.Spec {
	spec := func(verb string, run func(*bot.Call) bot.Reply, args ...bot.Arg) bot.Spec {
		return bot.Spec{Noun: "app", Verb: verb, Args: args, Run: func(_ context.Context, c *bot.Call) (bot.Reply, error) { return run(c), nil }}
	}
	return []bot.Spec{
		spec("count", func(*bot.Call) bot.Reply { return bot.Say("run %d", w.runs.Add(1)) }),
		spec("deploy", func(c *bot.Call) bot.Reply {
			return bot.Say("deployed %d to %s as %s in %s", c.Args.Int("copies"), c.Args.Get("env"), c.Caller.UID, c.Caller.Channel)
		}, bot.Arg{Name: "env", Choices: []string{"staging", "prod"}, Permission: true}, bot.Arg{Name: "copies", Type: bot.Int, Default: "1"}),
		spec("say", func(c *bot.Call) bot.Reply { return bot.Reply{Output: c.Args.Get("text")} }, bot.Arg{Name: "text", Type: bot.Text}),
		spec("logs", func(c *bot.Call) bot.Reply {
			return bot.Reply{Text: "The log:", Output: logLines(c.Args.Int("lines"))}
		}, bot.Arg{Name: "lines", Type: bot.Int}),
		spec("offer", func(*bot.Call) bot.Reply {
			return bot.Reply{Text: "Where to?", Buttons: []bot.Button{{Label: "Staging", Command: "app deploy staging"}, {Label: "Token", Command: "token create"}}}
		}),
		spec("read", readFiles),
	}
}

func readFiles(c *bot.Call) (reply bot.Reply) {
	for _, file := range c.Files {
		content, err := file.Open(context.Background())
		if err != nil {
			return bot.Reply{Output: err.Error()}
		}
		data, err := io.ReadAll(content)
		_ = content.Close() // it was only read
		reply.Output += fmt.Sprintf("%s has %d bytes: %s (%v)\n", file.Name, file.Size, data, err)
	}
	return reply
}

func logLines(n int) string {
	lines := make([]string, n)
	for i := range lines {
		lines[i] = fmt.Sprintf("%05d *starting* worker_pool <@%s> & @here … ok", i, ada)
	}
	return strings.Join(lines, "\n")
}

// says has a person say something, and checks that the reply, as a reader sees it, has each of the wanted texts.
func (w *world) says(user, channel, text string, want ...string) slacktest.Message {
	w.t.Helper()
	w.Say(user, channel, text)
	return w.next(channel, want...)
}

// next returns the next message, which must have each of the wanted texts and ping nobody.
func (w *world) next(channel string, want ...string) slacktest.Message {
	w.t.Helper()
	return w.pinged(w.has(w.Next(channel), want...))
}

// aside is next for a message that only one person sees.
func (w *world) aside(user, channel string, want ...string) slacktest.Message {
	w.t.Helper()
	m := w.next(channel, want...)
	equal(w.t, "who alone sees it", m.OnlyFor, user)
	return m
}

func (w *world) has(m slacktest.Message, want ...string) slacktest.Message {
	w.t.Helper()
	for _, text := range want {
		if !strings.Contains(m.Text(), text) {
			w.t.Fatalf("want %q in the message:\n%s", text, m.Markup)
		}
	}
	return m
}

func (w *world) pinged(m slacktest.Message, want ...string) slacktest.Message {
	w.t.Helper()
	if !slices.Equal(m.Pings, want) || m.Unfurls {
		w.t.Fatalf("it pings %v, want %v; a link is fetched: %t\n%s", m.Pings, want, m.Unfurls, m.Markup)
	}
	return m
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// silent checks that nothing more was said in general. One person's commands are answered in order,
// so any reply to that person's earlier ones would come before this one's.
func (w *world) silent(user string) {
	w.t.Helper()
	w.says(user, general, atBot+" nothing-more", "There is no command nothing-more")
}

// allow gives someone a role with these commands.
func (w *world) allow(who, commands, flags string) {
	w.t.Helper()
	w.says(ada, general, "!!role create ops --commands "+commands, "ops")
	w.says(ada, general, "!!role assign ops "+who+" "+flags, "Gave ops")
}

// tokenIn returns the token in a message, which must work.
func (w *world) tokenIn(m slacktest.Message) string {
	w.t.Helper()
	tokens := bot.TokensIn(m.Markup)
	if len(tokens) != 1 || !w.bot.Post(tokens[0], "whoami").OK {
		w.t.Fatalf("want one working token in:\n%s", m.Markup)
	}
	return tokens[0]
}

func (w *world) awaitRevoked(token string) {
	w.t.Helper()
	bottest.Eventually(w.t, "the token to be revoked", func() bool { return w.bot.Post(token, "whoami").Status == http.StatusUnauthorized })
}
