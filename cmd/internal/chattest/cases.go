package chattest

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

type testCase struct {
	name string
	test func(*testing.T)
}

func (s *suite) cases() []testCase {
	return []testCase{
		{"only commands are answered", s.testCommands},
		{"the gate decides", s.testGate},
		{"a sender's commands keep their order", s.testOrder},
		{"a private reply stays private", s.testPrivate},
		{"it can speak first", s.testSpeakingFirst},
		{"a token in public is revoked", s.testLeak},
		{"a long reply is bounded", s.testLongReply},
		{"a panic is survived", s.testPanic},
		{"a repeat runs once", s.testRepeat},
		{"groups are asked for again after a wait", s.testStaleGroups},
		{"it reconnects", s.testReconnect},
		{"a term ends in order, and another starts", s.testTerms},
	}
}

func (s *suite) testCommands(t *testing.T) {
	s.Say(Ada, "echo this is only chat")
	s.ask(t, Ada, "!!echo by prefix", "by prefix")
	s.ask(t, Ada, s.Address()+" echo by name", "by name")
	s.SayPrivately(Ada, "!!echo in private")
	want(t, s.NextPrivate(Ada), "in private")
}

func (s *suite) identity(person string) string { return s.listener.Endpoint().Qualify(s.UID(person)) }

func (s *suite) testGate(t *testing.T) {
	s.ask(t, Lin, "!!echo hi", "bot:util:echo:run")
	s.bot.Do("ada", "!!role create talker --commands echo")
	s.bot.Do("ada", "!!role assign talker "+s.identity(Lin)+" --in "+s.listener.Endpoint().Qualify(s.Channel()))
	s.ask(t, Lin, "!!echo now allowed", "now allowed")
	s.SayPrivately(Lin, "!!echo elsewhere")
	want(t, s.NextPrivate(Lin), "bot:util:echo:run")
}

func (s *suite) testOrder(t *testing.T) {
	words := []string{"first", "second", "third", "fourth"}
	for _, word := range words {
		s.Say(Ada, "!!echo "+word)
	}
	for _, word := range words {
		want(t, s.Next(), word)
	}
}

func (s *suite) testPrivate(t *testing.T) {
	s.ask(t, Ada, "!!secret", "I sent you")
	want(t, s.NextPrivate(Ada), "the secret")
	if s.listener.Post(t.Context(), s.Channel(), bot.Reply{Text: "the secret", Private: true}) == nil {
		t.Error("a private reply was posted to a channel")
	}
	s.ask(t, Ada, "!!echo nothing between", "nothing between")
}

func (s *suite) testSpeakingFirst(t *testing.T) {
	bottest.Must(t, s.listener.Post(t.Context(), s.Channel(), bot.Say("to all")))
	want(t, s.Next(), "to all")
	bottest.Must(t, s.listener.Tell(t.Context(), s.UID(Lin), bot.Say("to one")))
	want(t, s.NextPrivate(Lin), "to one")
}

func (s *suite) testLeak(t *testing.T) {
	token := s.bot.Admin()
	s.ask(t, Lin, "look: "+token, "The token is revoked.")
	if result := s.bot.Post(token, "whoami"); result.Status != http.StatusUnauthorized {
		t.Errorf("the token still works: %s", result.Body)
	}
}

func (s *suite) testLongReply(t *testing.T) {
	s.Say(Ada, "!!long")
	s.Say(Ada, "!!echo the end")
	var messages []string
	for text := s.Next(); !strings.Contains(text, "the end"); text = s.Next() {
		messages = append(messages, text)
	}
	if len(messages) == 0 || len(messages) > 20 {
		t.Fatalf("it took %d messages", len(messages))
	}
	last := strings.ToLower(messages[len(messages)-1])
	if !strings.Contains(last, "cut") && !strings.Contains(last, "file") {
		t.Errorf("it does not say where the rest is: %q", last)
	}
}

func (s *suite) testPanic(t *testing.T) {
	s.Say(Ada, "!!panic")
	if text := s.Next(); strings.Contains(text, "unforeseen") {
		t.Errorf("the reply shows the panic: %q", text)
	}
	s.ask(t, Ada, "!!echo still here", "still here")
}

func (s *suite) testRepeat(t *testing.T) {
	repeater, ok := s.Platform.(Repeater)
	if !ok {
		t.Skip("the platform never repeats a message")
	}
	s.ask(t, Ada, "!!count", "run 1")
	repeater.Repeat()
	s.ask(t, Ada, "!!count", "run 2")
	s.ask(t, Ada, "!!echo no third", "no third")
}

func (s *suite) testStaleGroups(t *testing.T) {
	group, ok := s.Platform.(Group)
	if !ok {
		t.Skip("the platform has no groups")
	}
	s.bot.Do("ada", "!!role create crew --grants suite")
	s.bot.Do("ada", "!!role assign crew "+s.listener.Endpoint().Group(group.GroupID()))
	group.SetInGroup(Lin, true)
	s.Say(Lin, "!!wait")
	<-s.started
	s.Say(Lin, "!!count")
	s.ask(t, Ada, "!!echo it is queued", "it is queued")
	group.SetInGroup(Lin, false)
	s.bot.Advance(time.Minute)
	s.release <- struct{}{}
	want(t, s.Next(), "waited")
	want(t, s.Next(), "suite:main:count:run")
}

func (s *suite) testReconnect(t *testing.T) {
	s.Drop()
	s.awaitReady(t)
	s.ask(t, Ada, "!!echo back again", "back again")
}

func (s *suite) testTerms(t *testing.T) {
	s.Say(Ada, "!!wait")
	<-s.started
	s.listener.end <- struct{}{}
	select {
	case <-s.listener.ended:
		t.Fatal("the term ended while a command was running")
	case s.release <- struct{}{}:
	}
	want(t, s.Next(), "waited")
	<-s.listener.ended
	s.awaitReady(t)
	s.ask(t, Ada, "!!echo a new term", "a new term")
}
