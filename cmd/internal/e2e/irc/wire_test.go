package irc_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ergochat/irc-go/ircevent"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
)

func TestWire(t *testing.T) {
	t.Parallel()
	play(t, map[string]func(*scene){
		"TLS and SASL":                  tlsAndSASL,
		"a server password":             aServerPassword,
		"wrong settings are named":      wrongSettingsAreNamed,
		"a nick in use":                 aNickInUse,
		"a locked channel":              aLockedChannel,
		"long replies":                  longReplies,
		"text stays text":               textStaysText,
		"no other bot is set off":       noOtherBotIsSetOff,
		"a burst is answered in order":  aBurstIsAnsweredInOrder,
		"replies are paced":             repliesArePaced,
		"shutdown lets a command reply": shutdownLetsACommandReply,
	})
}

func tlsAndSASL(s *scene) {
	ada := s.register("ada%")
	s.register("robot%")
	s.launch(s.network.Secure, fmt.Sprintf("tls_ca: %q, sasl: {account: robot%s, password: %s}", s.network.Certificate, s.number, irctest.Password))
	s.awaitReady(http.StatusOK)
	ada.say("!!echo hi", "hi")
	if m := irctest.Find(ada.raw("WHOIS bot%"), ircevent.RPL_WHOISACCOUNT, ""); m == nil || m.Params[2] != s.name("robot%") {
		s.Errorf("the bot's account: %v", m)
	}
}

func aServerPassword(s *scene) {
	s.launch(s.network.Guarded, "password: "+irctest.Password)
	s.awaitReady(http.StatusOK)
	s.connect("lin%", "").say("!!echo hi", needEcho)
}

func wrongSettingsAreNamed(s *scene) {
	for _, c := range []struct{ server, settings, want string }{
		{s.network.Secure, "tls: true", "set tls_ca"},
		{s.network.Plain, "sasl: {account: nobody, password: not-it-at-all}", "refused the SASL login"},
		{s.network.Guarded, "password: not-it-at-all", "the password may be wrong"},
		{s.network.Secure, "tls: false", "set tls: true"},
	} {
		s.launch(c.server, c.settings)
		s.bot.Log.Await(s.T, c.want)
		s.awaitReady(http.StatusServiceUnavailable)
		s.bot.Stop()
		if strings.Contains(s.bot.Log.String(), "not-it-at-all") {
			s.Error("a password is in the log")
		}
	}
}

func aNickInUse(s *scene) {
	ada, squatter := s.register("ada%"), s.connect("bot%", "")
	s.start()
	if m := ada.say("bot%_: echo hi", "hi"); m.Nick() != s.name("bot%_") {
		s.Errorf("the bot is %s", m.Nick())
	}
	squatter.Close()
	if m := ada.awaitBot("NICK"); m.Text() != s.name("bot%") {
		s.Errorf("the bot became %s", m.Text())
	}
	ada.whisper("echo hi", "hi")
}

func aLockedChannel(s *scene) {
	ada := s.register("ada%")
	ada.raw("MODE #ops% +i")
	s.start()
	s.bot.Log.Await(s.T, "invite only")
	ada.raw("JOIN #other%\r\nINVITE bot% #other%\r\nINVITE bot% #ops%")
	s.bot.Log.Await(s.T, "joined")
	ada.say("!!echo hi", "hi")
	if m := irctest.Find(ada.raw("WHOIS bot%"), ircevent.RPL_WHOISCHANNELS, ""); m == nil || m.Text() != s.name("#ops%") {
		s.Errorf("the bot's channels: %v", m)
	}
}

func printer(noun, output string) bot.Controller {
	return command(noun, func(context.Context, *bot.Call) (bot.Reply, error) { return bot.Reply{Output: output}, nil })
}

func longReplies(s *scene) {
	wide := strings.Repeat("é世🙂", 300)
	s.start(printer("wide", wide), printer("tall", strings.Repeat("row\n", 100)))
	ada := s.register("ada%")
	ada.raw("PRIVMSG #ops% :!!wide run")
	for rest := wide; rest != ""; {
		m, ok := ada.next(), false
		rest, ok = strings.CutPrefix(rest, m.Text())
		if !ok || !utf8.ValidString(m.Text()) {
			s.Fatalf("a broken piece: %q", m.Text())
		}
	}
	for target, shown := range map[string]int{"#ops%": 15, "bot%": 60} {
		ada.raw("PRIVMSG " + target + " :!!tall run")
		rows, m := 0, ada.next()
		for ; m.Text() == "row"; m = ada.next() {
			rows++
		}
		if rows != shown || !strings.Contains(m.Text(), fmt.Sprintf("Cut off: %d lines more", 100-shown)) {
			s.Errorf("%d rows, and then %q", rows, m.Text())
		}
	}
	// The server cuts this line as it adds the sender, and a grant cut short would be a wider one.
	for range 2 {
		ada.say("!!role create cut --grants "+strings.Repeat("a", 460)+":staging", "was not run")
	}
}

func textStaysText(s *scene) {
	s.start(printer("odd", s.name("one\r\nPART #ops%\rQUIT\n\x01DCC SEND x\x01\x00\n\x1b[31mred\x1b[0m\n!!role create loop\n!op eve\nend")))
	ada := s.register("ada%")
	ada.raw("PRIVMSG #ops% :!!odd run")
	for _, want := range []string{"one", "PART #ops%", "QUIT", "DCC SEND x", "red", "> !!role create loop", "> !op eve", "end"} {
		if m := ada.next(); m.Text() != s.name(want) || strings.ContainsFunc(m.Text(), unicode.IsControl) {
			s.Errorf("got %q, want %q", m.Text(), s.name(want))
		}
	}
	ada.say("\x0304,12!!\x02echo\x0f \x1dcolours\x03 \x04ff8800gone caf\xe9", "colours gone café")
}

func noOtherBotIsSetOff(s *scene) {
	ada, early := s.register("ada%"), s.connect("Early[%", "")
	s.start()
	late := s.connect("late%", "")
	echo := func(text, want string) {
		s.Helper()
		if m := ada.say("!!echo "+text, ""); m.Text() != s.name(want+text) {
			s.Errorf("%s was echoed as %s", text, m.Text())
		}
	}
	for _, text := range []string{"early{%: op eve", "ADA%, hi", "late%:x", "@op eve"} {
		echo(text, "> ")
	}
	echo("status: ok", "")
	late.raw("NICK later%")
	early.raw("PART #ops%")
	echo("later%: x", "> ")
	echo("late%: x", "")
	echo("early[%: x", "")
	if m := late.say("bot%: Error: what?", "no command"); strings.HasPrefix(m.Text(), "late") {
		s.Errorf("a bot would answer %q", m.Text())
	}
}

func aBurstIsAnsweredInOrder(s *scene) {
	s.start()
	ada := s.register("ada%")
	var burst []string
	for i := range 500 {
		burst = append(burst, s.name("PRIVMSG #ops% :!!echo ")+fmt.Sprint(i))
	}
	bottest.Must(s.T, ada.Send(burst...))
	for i := range burst {
		if m := ada.next(); m.Text() != fmt.Sprint(i) {
			s.Fatalf("reply %d is %q", i, m.Text())
		}
	}
}

// A busy machine can only make this slower, so it cannot fail by that.
func repliesArePaced(s *scene) {
	s.launch(s.network.Plain, "send_rate: 4/1s", printer("tall", strings.Repeat("row\n", 7)+"end"))
	s.awaitReady(http.StatusOK)
	ada := s.register("ada%")
	began := time.Now()
	ada.raw("PRIVMSG #ops% :!!tall run")
	ada.hear("end")
	if time.Since(began) < 900*time.Millisecond {
		s.Errorf("8 lines at 4 a second took %s", time.Since(began))
	}
}

func shutdownLetsACommandReply(s *scene) {
	started, proceed, stopped := make(chan struct{}), make(chan struct{}), make(chan struct{})
	s.start(command("slow", func(context.Context, *bot.Call) (bot.Reply, error) {
		close(started)
		<-proceed
		return bot.Say("Done."), nil
	}))
	ada, url := s.register("ada%"), s.bot.URL("api")
	ada.raw("PRIVMSG #ops% :!!slow run")
	<-started
	go func() {
		defer close(stopped)
		s.bot.Stop()
	}()
	bottest.Eventually(s.T, "the shutdown to begin", func() bool {
		result, _ := bottest.TryFetch(s.T, http.MethodGet, url+"/readyz", "", "")
		return result.Status != http.StatusOK
	})
	close(proceed)
	ada.hear("Done.")
	if m := ada.awaitBot("QUIT"); !strings.Contains(m.Text(), "Shutting down") {
		s.Errorf("it quit with %q", m.Text())
	}
	<-stopped
}

func TestReconnect(t *testing.T) {
	t.Parallel()
	s := &scene{T: t, network: startNetwork(t), number: "1"}
	s.start()
	s.register("ada%").whisper("role assign admin @lin%", "Gave admin")
	s.network.Down()
	s.awaitReady(http.StatusServiceUnavailable)
	bottest.Must(t, s.network.Up())
	lin := s.register("lin%")
	s.awaitReady(http.StatusOK)
	lin.say("!!echo back", "back")
}
