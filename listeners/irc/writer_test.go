package irc

import (
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

const adaIsAda = ":srv 330 bot ada ada :is logged in as"

// pong answers the bot's next ping, after some lines.
func (s *script) pong(before ...string) {
	s.Helper()
	s.send(append(before, ":srv PONG srv :"+s.await("PING :"))...)
}

// tell sends ada a message once the bot is connected. Its outcome comes on the channel.
func (s *script) tell(text string) <-chan error {
	s.send("PING :sync")
	s.await("PONG ")
	outcome := make(chan error, 1)
	go func() { outcome <- s.listener.Tell(s.Context(), "ada", bot.Reply{Text: text, Private: true}) }()
	return outcome
}

func TestALongPrivateReplyLetsOthersHaveATurn(t *testing.T) {
	s := newScript(t, func(w *wire) {
		w.settings.SendRate, w.out = config.Rate{Count: 2, Per: time.Millisecond}, newOutbox(true)
	})
	s.welcome("account-tag")
	outcome := s.tell("1\n2\n3")
	s.await("WHOIS ada")
	s.must(s.listener.out.add(t.Context(), &outgoing{lane: "lin", to: address{channel: "#ops"}, lines: []string{"a", "b", "c"}}))
	var got []string
	for len(got) < 6 && s.lines.Scan() {
		if ping, ok := strings.CutPrefix(s.lines.Text(), "PING :"); ok {
			s.send(adaIsAda, ":srv PONG srv :"+ping)
		} else if _, text, ok := strings.Cut(s.lines.Text(), " :"); ok {
			got = append(got, text)
		}
	}
	if order := strings.Join(got, ""); order != "12abc3" {
		t.Fatalf("the lines came as %s", order)
	}
	s.pong(adaIsAda)
	s.must(<-outcome)
}

// checkedSecret starts a secret on its way to ada. Some lines come between the answer to WHOIS and its end.
func checkedSecret(t *testing.T, between ...string) (*script, <-chan error) {
	s := newScript(t, nil)
	s.welcome("account-tag")
	outcome := s.tell("secret")
	s.pong(append([]string{adaIsAda}, between...)...)
	return s, outcome
}

func TestASecretFollowsANickChangeDuringTheCheck(t *testing.T) {
	s, outcome := checkedSecret(t, "@account=ada :ada!a@h NICK lunch", ":eve!e@h NICK ada")
	s.lines.Scan()
	if s.lines.Text() != "WHOIS lunch" {
		t.Fatalf("the bot sent %q", s.lines.Text())
	}
	const lunchIsAda = ":srv 330 bot lunch ada :is logged in as"
	s.pong(lunchIsAda)
	s.expect("PRIVMSG ", "lunch :secret")
	s.pong(lunchIsAda)
	s.must(<-outcome)
}

func TestASecretThatMayHaveGoneAstrayIsNotDelivered(t *testing.T) {
	s, outcome := checkedSecret(t)
	s.await("PRIVMSG ada :secret")
	s.pong(":srv 330 bot ada eve :is logged in as")
	if <-outcome == nil {
		t.Error("it counts as delivered, so its token would stay live")
	}
}
