// Package chattest is the suite that every chat listener must pass.
package chattest

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/listeners"
)

// The people on a Platform. Both are in its one channel, and Ada is the listener's owner.
const (
	Ada = "ada"
	Lin = "lin"
)

// A Listener is what the suite tests.
type Listener interface {
	bot.Listener
	bot.Messenger
}

// A Platform plays the people on a chat platform. It may also be a Repeater, or have a Group.
type Platform interface {
	// Listener makes the listener, with no rate limit.
	Listener(host listeners.Host) Listener
	// UID and Channel return the platform's ids, and Address what a message to the bot starts with.
	UID(person string) string
	Channel() string
	Address() string

	Say(person, text string)
	SayPrivately(person, text string)
	// Next and NextPrivate wait for the bot's next message, in the channel or to a person, and return its text.
	Next() string
	NextPrivate(person string) string
	// Drop cuts the bot's connection, and returns once the platform has a new one from it.
	Drop()
}

// A Repeater is a Platform that may send a message twice.
type Repeater interface {
	Repeat()
}

// A Group is a Platform with a group of people.
type Group interface {
	GroupID() string
	SetInGroup(person string, in bool)
}

// A suite is one bot on one platform. Each case leaves nothing unread.
type suite struct {
	Platform
	bot      *bottest.Bot
	listener *terms

	started, release chan struct{} // of the command "wait"
	runs             atomic.Int32  // of the command "count"
}

// Run runs the suite.
func Run(t *testing.T, platform Platform) {
	s := &suite{Platform: platform, started: make(chan struct{}), release: make(chan struct{})}
	s.bot = bottest.Start(t, bottest.Setup{
		Controllers: []bot.Controller{s.commands()},
		Listener: func(host listeners.Host) bot.Listener {
			s.listener = &terms{Listener: platform.Listener(host), end: make(chan struct{}), ended: make(chan struct{})}
			return s.listener
		},
	})
	s.awaitReady(t)
	for _, c := range s.cases() {
		if !t.Run(c.name, c.test) {
			return // what it left unread would fail the rest
		}
	}
}

func (s *suite) commands() bot.Controller {
	command := func(noun string, run func() bot.Reply) bot.Spec {
		return bot.Spec{Noun: noun, Verb: "run", Summary: "For the suite.", Run: func(context.Context, *bot.Call) (bot.Reply, error) { return run(), nil }}
	}
	return bot.Controller{Scope: "suite", Name: "main", Specs: []bot.Spec{
		command("secret", func() bot.Reply { return bot.Reply{Text: "the secret", Private: true} }),
		command("long", func() bot.Reply { return bot.Reply{Output: strings.Repeat("a line of output\n", 10_000)} }),
		command("panic", func() bot.Reply { panic("unforeseen") }),
		command("count", func() bot.Reply { return bot.Say("run %d", s.runs.Add(1)) }),
		command("wait", func() bot.Reply {
			s.started <- struct{}{}
			<-s.release
			return bot.Say("waited")
		}),
	}}
}

// terms runs a listener again each time that the suite ends its term.
type terms struct {
	Listener
	end, ended chan struct{}
}

func (l *terms) Run(ctx context.Context) error {
	for {
		term, stop := context.WithCancel(ctx)
		go func() {
			select {
			case <-l.end:
				stop()
			case <-term.Done():
			}
		}()
		err := l.Listener.Run(term)
		stop()
		if err != nil || ctx.Err() != nil {
			return err
		}
		l.ended <- struct{}{}
	}
}

func (s *suite) awaitReady(t *testing.T) {
	t.Helper()
	bottest.Eventually(t, "the listener to be ready", func() bool { return s.listener.Ready() == nil })
}

func want(t *testing.T, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Fatalf("got %q, want %q in it", got, part)
	}
}

// ask has someone speak in the channel, and wants a part in the bot's next message there.
func (s *suite) ask(t *testing.T, person, text, part string) {
	t.Helper()
	s.Say(person, text)
	want(t, s.Next(), part)
}
