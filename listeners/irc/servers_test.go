package irc

import (
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

func TestAMessageThatSolanumDropsIsNotDelivered(t *testing.T) {
	s := newScript(t, nil)
	s.welcome("account-tag")
	told := make(chan error)
	go func() { told <- s.listener.Tell(t.Context(), "ada", bot.Say("a secret")) }()
	const isAda = ":srv 330 bot ada ada :is logged in as"
	s.send(isAda, ":srv PONG srv :"+s.await("PING :"))
	s.expect("PRIVMSG ada :", "a secret")
	s.send(":srv 707 bot ada :Targets changing too fast, message dropped", isAda, ":srv PONG srv :"+s.await("PING :"))
	if err := <-told; err == nil || !strings.Contains(err.Error(), "message dropped") {
		t.Errorf("got %v", err)
	}
}

// logIn takes the bot as far as its SASL password.
func (s *script) logIn() {
	s.accept()
	s.await("USER")
	s.send(":srv CAP * LS :account-tag sasl")
	s.send(":srv CAP * ACK :" + s.await("CAP REQ :"))
	s.await("AUTHENTICATE PLAIN")
	s.send("AUTHENTICATE +")
	s.await("AUTHENTICATE ")
}

func withSASL(w *wire) { w.settings.SASL = &config.SASL{Account: "Deployer", Password: "secret"} }

func TestAnAbortedLoginIsTriedAgain(t *testing.T) {
	s := newScript(t, withSASL)
	s.logIn()
	s.send(":srv 906 bot :SASL authentication aborted")
	if s.lines.Scan() || s.lines.Err() != nil {
		t.Fatalf("it did not hang up: %q, %v", s.lines.Text(), s.lines.Err())
	}
	s.logIn()
}

func TestTheBotAnswersToBothNicksWhenTheServerRenamesIt(t *testing.T) {
	s := newScript(t, withSASL)
	s.logIn()
	s.send(":srv 903 bot :Logged in", ":srv 001 Deployer :Welcome")
	s.await("JOIN")
	s.send(":Deployer!b@h JOIN #ops", ":srv PONG srv :"+s.await("PING :"))
	for _, nick := range []string{"bot", "deployer"} {
		s.send(fromAda + nick + ": echo to " + nick)
		s.expect(inOps, "to "+nick)
	}
	s.send(":bot!other@h JOIN #ops", fromAda+"bot: echo someone else", ":bot!other@h QUIT :Gone", fromAda+"!!echo last")
	s.lines.Scan()
	if s.lines.Text() != inOps+"last" {
		t.Errorf("it answered for another, or asked for a nick that it cannot have: %q", s.lines.Text())
	}
}

func TestARefusalSaysThatTheServerKnowsNobody(t *testing.T) {
	s := newScript(t, nil)
	s.welcome("")
	s.send(fromAda + "!!echo hi")
	s.expect(inOps, "lacks `account-tag`")
}

func TestACommandThatAClientSplitIsNotRun(t *testing.T) {
	s := newScript(t, func(w *wire) { w.timing.rest, w.timing.fresh = time.Hour, time.Hour })
	s.welcome("account-tag")
	long := strings.Repeat("word ", 70)
	s.send(fromAda+"!!echo "+long, "@account=lin :lin!l@h PRIVMSG #ops :meanwhile", fromAda+"--for 1h")
	s.expect(inOps, "split it")

	const private = "@account=ada :ada!a@h PRIVMSG bot :"
	s.send(private+"echo "+long, private+"echo second "+long, private+"echo third", private+"echo next")
	s.expect("PRIVMSG ada :", "split it")
	s.expect("PRIVMSG ada :", "next")
}

func TestAWholeLongCommandRuns(t *testing.T) {
	s := newScript(t, func(w *wire) { w.timing.rest = 50 * time.Millisecond })
	s.welcome("account-tag")
	s.send(fromAda+"!!echo "+strings.Repeat("x", 320), fromAda+"!!echo next")
	s.expect(inOps, strings.Repeat("x", 320))
	s.expect(inOps, "next")
}
