package irc_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/irc"
)

const needEcho = "You need `bot:util:echo:run`"

func TestIdentity(t *testing.T) {
	t.Parallel()
	play(t, map[string]func(*scene){
		"roles follow the account":            rolesFollowTheAccount,
		"a nick gives nothing":                aNickGivesNothing,
		"a nick change keeps the session":     aNickChangeKeepsTheSession,
		"history and notices run nothing":     historyRunsNothing,
		"tokens stay private":                 tokensStayPrivate,
		"a secret skips a nick's next holder": aSecretSkipsTheNextHolder,
		"the bot speaks first":                theBotSpeaksFirst,
	})
}

func rolesFollowTheAccount(s *scene) {
	s.start()
	ada, lin := s.register("ada%"), s.register("Lin%")
	lin.say("!!echo hi", "Lin%: "+needEcho)
	ada.say("!!role create talker --commands echo", "talker")
	ada.say("!!role assign talker @LIN% --in #OPS%", "Gave talker to lin%")
	if m := lin.say("!!echo hi", "hi"); m.Params[0] != s.name("#ops%") || m.Text() != "hi" {
		s.Errorf("got %v", m.Params)
	}
	lin.say("bot%: echo addressed", "addressed")
	if m := lin.whisper("echo hi", needEcho); m.Params[0] != s.name("Lin%") {
		s.Errorf("the answer to a private message went to %s", m.Params[0])
	}
	ada.whisper("role assign talker @lin%!*@*", "is not an account")
	ada.whisper("role assign talker @lin%:", "Gave talker to lin%")
	s.connect("phone%", "lin%").whisper("echo by SASL", "by SASL")
	ada.whisper("role unassign talker @lin%", "Took talker")
	lin.say("!!echo hi", needEcho)
}

func aNickGivesNothing(s *scene) {
	s.start()
	ada, stranger, eve := s.register("ada%"), s.connect("stranger%", ""), s.register("eve%")
	ada.whisper("echo mine", "mine")
	ada.raw("NICK away%")
	for back, taker := range map[string]*person{"stranger%": stranger, "eve%": eve} {
		if irctest.Find(taker.raw("NICK ada%"), "NICK", s.name("ada%")) == nil {
			s.Fatal("the nick was not taken")
		}
		taker.whisper("echo mine", needEcho)
		taker.raw("NICK " + back)
	}
	stranger.whisper("echo mine", "not logged in to services")
	stranger.whisper("join --name ada%", "")
	if users := s.bot.Do("ada", "!!user list").String(); strings.Contains(users, s.name("ada%")) {
		s.Errorf("someone with no account has joined: %s", users)
	}
	ada.whisper("echo still mine", "still mine")
	bottest.Must(s.T, ada.Do("PRIVMSG NickServ :LOGOUT", "901"))
	ada.whisper("echo mine", needEcho)
}

func aNickChangeKeepsTheSession(s *scene) {
	s.start()
	lin := s.register("lin%")
	s.bot.Do("ada", "!!user create deployer")
	lin.whisper("login --token "+s.bot.Token("ada", "--user deployer"), "deployer")
	lin.raw("NICK lunch%")
	lin.whisper("whoami", "deployer")
	if m := s.connect("lin%", "").whisper("whoami", ""); strings.Contains(m.Text(), "deployer") {
		s.Errorf("the nick's next holder has the session: %s", m.Text())
	}
}

func historyRunsNothing(s *scene) {
	ada := s.register("ada%")
	ada.raw("MODE #ops% +H 20:1h")
	ada.raw("PRIVMSG #ops% :!!role create replayed")
	if irctest.Find(s.connect("late%", "").raw("PART #ops%\r\nJOIN #ops%"), "PRIVMSG", "replayed") == nil {
		s.Fatal("the server replays no history")
	}
	s.start()
	ada.raw("NOTICE #ops% :!!role create noticed")
	ada.raw("NOTICE bot% :!!role create noticed")
	ada.raw("PRIVMSG #ops% :\x01ACTION !!role create acted\x01")
	ada.raw("PRIVMSG bot% :\x01VERSION\x01")
	ada.raw("PRIVMSG #ops% :!!echo first")
	if m := ada.next(); m.Text() != "first" {
		s.Errorf("the bot's first words were %q", m.Text())
	}
	ada.raw("KICK #ops% bot%")
	bottest.Eventually(s.T, "the bot to come back", func() bool { return strings.Count(s.bot.Log.String(), "joined") == 2 })
	ada.say("!!echo second", "second")
	if roles := s.bot.Do("ada", "!!role list").String(); strings.Contains(roles, "replayed") || strings.Contains(roles, "noticed") || strings.Contains(roles, "acted") {
		s.Errorf("something was run: %s", roles)
	}
}

func tokensStayPrivate(s *scene) {
	s.start()
	lin, onlooker := s.register("lin%"), s.connect("onlooker%", "")
	lin.whisper("join", "lin%")
	for _, leak := range []string{"PRIVMSG #ops% :see ", "NOTICE #ops% :", "PRIVMSG #ops% :\x01ACTION drops "} {
		lin.raw("PRIVMSG #ops% :!!token create")
		m := lin.hear("eyJ")
		token := bot.TokensIn(m.Text())[0]
		if m.Params[0] != s.name("lin%") || s.bot.Post(token, "whoami").Status != http.StatusOK {
			s.Fatalf("the token went to %s, or does not work", m.Params[0])
		}
		for m = onlooker.next(); !strings.Contains(m.Text(), "in a private message"); m = onlooker.next() {
			if strings.Contains(m.Text(), "eyJ") {
				s.Fatal("the token was shown in the channel")
			}
		}
		lin.raw(leak + token)
		bottest.Eventually(s.T, "the token to be revoked", func() bool { return s.bot.Post(token, "whoami").Status == http.StatusUnauthorized })
	}
}

func command(noun string, run func(context.Context, *bot.Call) (bot.Reply, error)) bot.Controller {
	return bot.Controller{Scope: "test", Name: noun, Specs: []bot.Spec{{Noun: noun, Verb: "run", Summary: "For a test.", Run: run}}}
}

func aSecretSkipsTheNextHolder(s *scene) {
	started, proceed, revoked := make(chan struct{}), make(chan struct{}), make(chan struct{})
	s.start(command("secret", func(context.Context, *bot.Call) (bot.Reply, error) {
		close(started)
		<-proceed
		return bot.Reply{Text: "the-secret", Private: true, Undelivered: func(context.Context) error {
			close(revoked)
			return nil
		}}, nil
	}))
	ada, eve := s.register("ada%"), s.register("eve%")
	ada.raw("PART #ops%") // so the bot is told of no nick change
	eve.raw("PART #ops%")
	ada.raw("PRIVMSG bot% :secret run")
	<-started
	ada.raw("NICK gone%")
	eve.raw("NICK ada%")
	close(proceed)
	<-revoked
	eve.raw("PRIVMSG bot% :echo hi")
	for m := eve.next(); !strings.Contains(m.Text(), needEcho); m = eve.next() {
		if strings.Contains(m.Text(), "the-secret") {
			s.Fatal("the secret went to the nick's next holder")
		}
	}
}

func theBotSpeaksFirst(s *scene) {
	s.bot = bottest.Start(s.T, bottest.Setup{})
	settings := config.Listener{Name: "net"}
	settings.IRC = config.IRC{Server: s.network.Plain, Nick: s.name("bot%"), Channels: []config.IRCChannel{{Name: s.name("#ops%")}}}
	listener, err := irc.New(settings, s.bot.Chat.Host())
	bottest.Must(s.T, err)
	var messenger bot.Messenger = listener
	tell := func(account, text string) error {
		return messenger.Tell(s.Context(), s.name(account), bot.Reply{Text: text})
	}
	if tell("lin%", "early") == nil {
		s.Error("Tell worked with no connection")
	}
	lin := s.register("lin%") // the channel's op
	ended := make(chan error)
	go func() { ended <- listener.Run(s.Context()) }()
	s.Cleanup(func() { bottest.Must(s.T, <-ended) })
	bottest.Eventually(s.T, "the bot to connect", func() bool { return listener.Ready() == nil })

	lin.raw("NICK lunch%")
	squatter := s.connect("lin%", "")
	lin.whisper("echo hi", needEcho)
	bottest.Must(s.T, tell("LIN%", "for lin"))
	if m := lin.next(); m.Params[0] != s.name("lunch%") || m.Text() != "for lin" {
		s.Errorf("got %v", m.Params)
	}
	bottest.Must(s.T, messenger.Post(s.Context(), s.name("#OPS%"), bot.Say("for all")))
	if m := squatter.next(); m.Text() != "for all" {
		s.Errorf("the holder of lin's nick got %v", m.Params)
	}
	pinged := []string{s.name("net/lin%"), "net/unseen", "other/kim", "net/&ops", "net/a\r\nQUIT"}
	bottest.Must(s.T, messenger.Post(s.Context(), s.name("#ops%"), bot.Reply{Text: "look", Ping: pinged}))
	if got := squatter.next(); got.Text() != s.name("cc lunch% unseen") {
		s.Errorf("the pings are %v", got.Params)
	}
	lin.raw("MODE #ops% +m")
	bottest.Must(s.T, lin.Do("PRIVMSG NickServ :LOGOUT", "901"))
	for what, err := range map[string]error{
		"an account that is logged out": tell("lin%", "x"),
		"a channel as a person":         tell("#ops%", "x"),
		"two lines as a person":         tell("lin%\r\nQUIT", "x"),
		"a moderated channel":           messenger.Post(s.Context(), s.name("#ops%"), bot.Say("x")),
		"another channel":               messenger.Post(s.Context(), "#elsewhere", bot.Say("x")),
		"a person as a channel":         messenger.Post(s.Context(), s.name("lunch%"), bot.Say("x")),
	} {
		if err == nil {
			s.Errorf("sending to %s did not fail", what)
		}
	}
}
