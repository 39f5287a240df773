package irc_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
)

func startNetwork(t *testing.T) *irctest.Network {
	t.Helper()
	const packages = "inspircd atheme-services"
	network, err := irctest.Start(bottest.Need(t, "inspircd", packages, "/usr/sbin/inspircd"), bottest.Need(t, "atheme-services", packages))
	bottest.Must(t, err)
	t.Cleanup(network.Close)
	return network
}

// A scene is one test's part of a network. Its names end in a number of its own, which % stands for in its texts.
type scene struct {
	*testing.T
	network *irctest.Network
	number  string
	bot     *bottest.Bot
}

func (s *scene) name(text string) string { return strings.ReplaceAll(text, "%", s.number) }

// play runs stories side by side on one network. They spend their time waiting
// for the server, so they do not queue for a core as parallel tests would.
func play(t *testing.T, stories map[string]func(*scene)) {
	network, scenes := startNetwork(t), 0
	var playing sync.WaitGroup
	for name, story := range stories {
		scenes++
		number := fmt.Sprint(scenes)
		playing.Go(func() {
			t.Run(name, func(t *testing.T) { story(&scene{T: t, network: network, number: number}) })
		})
	}
	playing.Wait()
}

// launch starts bot% for #ops%, with ada% as its owner. The settings are added to its listener's.
func (s *scene) launch(server, settings string, controllers ...bot.Controller) {
	s.Helper()
	s.bot = bottest.Start(s.T, bottest.Setup{Controllers: controllers, Config: bottest.API + s.name(
		`  - {kind: irc, name: net, server: "`+server+`", nick: bot%, channels: ["#ops%"], owners: [Ada%], rate_limit: off, `) + settings + "}\n"})
}

// start launches a bot with no send rate, and waits until it is in its channel.
func (s *scene) start(controllers ...bot.Controller) {
	s.Helper()
	s.launch(s.network.Plain, "send_rate: off", controllers...)
	s.awaitReady(http.StatusOK)
}

func (s *scene) awaitReady(status int) {
	s.Helper()
	bottest.Eventually(s.T, fmt.Sprint("/readyz to give ", status), func() bool {
		return bottest.Fetch(s.T, http.MethodGet, s.bot.URL("api")+"/readyz", "", "").Status == status
	})
}

// A person is a client in #ops%.
type person struct {
	*irctest.Client
	s *scene
}

// connect logs in to an account by SASL, unless that is empty.
func (s *scene) connect(nick, account string) *person {
	s.Helper()
	client, err := irctest.Dial(s.network.Plain, s.name(nick), s.name(account))
	bottest.Must(s.T, err)
	s.Cleanup(client.Close)
	p := &person{client, s}
	p.raw("JOIN #ops%")
	return p
}

// register connects someone with a new account.
func (s *scene) register(name string) *person {
	s.Helper()
	p := s.connect(name, "")
	bottest.Must(s.T, p.Register())
	return p
}

// raw sends a line, and returns once the server has dealt with it.
func (p *person) raw(line string) []irctest.Message {
	p.s.Helper()
	answers, err := p.Ask(p.s.name(line))
	bottest.Must(p.s.T, err)
	return answers
}

// next returns the bot's next line, in a channel or in private.
func (p *person) next() irctest.Message {
	p.s.Helper()
	m, err := p.Until(func(m *irctest.Message) bool { return m.Command == "PRIVMSG" && strings.HasPrefix(m.Source, "bot") })
	bottest.Must(p.s.T, err)
	if m.Size > 512 {
		p.s.Errorf("a line of %d bytes", m.Size)
	}
	return m
}

// hear returns the first of the bot's lines that has a part.
func (p *person) hear(part string) irctest.Message {
	p.s.Helper()
	for {
		m := p.next()
		p.s.Logf("to %s: %s", m.Params[0], m.Text())
		if strings.Contains(m.Text(), p.s.name(part)) {
			return m
		}
	}
}

// forget drops what the bot has said so far.
func (p *person) forget() {
	p.s.Helper()
	bottest.Must(p.s.T, p.Do("PING :forget", "PONG"))
}

// ask sends text to a channel or to the bot, and wants a part in the first line of the answer.
func (p *person) ask(target, text, want string) irctest.Message {
	p.s.Helper()
	p.forget()
	p.raw("PRIVMSG " + target + " :" + text)
	m := p.next()
	if !strings.Contains(m.Text(), p.s.name(want)) {
		p.s.Fatalf("%s\ngot  %s\nwant %s", text, m.Text(), p.s.name(want))
	}
	return m
}

func (p *person) say(text, want string) irctest.Message {
	p.s.Helper()
	return p.ask("#ops%", text, want)
}

func (p *person) whisper(text, want string) irctest.Message {
	p.s.Helper()
	return p.ask("bot%", text, want)
}

// awaitBot returns when the bot next does something, such as JOIN.
func (p *person) awaitBot(command string) irctest.Message {
	p.s.Helper()
	m, err := p.Until(func(m *irctest.Message) bool { return m.Command == command && strings.HasPrefix(m.Source, "bot") })
	bottest.Must(p.s.T, err)
	return m
}
