package chats_test

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/chattest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/irc"
)

func TestIRC(t *testing.T) {
	t.Parallel()
	const packages = "inspircd atheme-services"
	network, err := irctest.Start(bottest.Need(t, "inspircd", packages, "/usr/sbin/inspircd"), bottest.Need(t, "atheme-services", packages))
	bottest.Must(t, err)
	t.Cleanup(network.Close)
	p := &ircPlatform{t: t, clients: map[string]*irctest.Client{}}
	for _, nick := range []string{chattest.Ada, chattest.Lin, "reader"} {
		client, err := irctest.Dial(network.Plain, nick, "")
		bottest.Must(t, err)
		t.Cleanup(client.Close)
		bottest.Must(t, client.Register())
		p.clients[nick] = client
		p.send(nick, "JOIN #ops")
	}
	p.door = newDoor(t, func(conn net.Conn) { relay(conn, network.Plain) })
	chattest.Run(t, p)
}

// relay joins a connection to a server, until either end closes.
func relay(conn net.Conn, address string) {
	server, err := net.Dial("tcp", address)
	if err != nil {
		return // the bot reports it
	}
	go func() {
		_, _ = io.Copy(conn, server)
		_ = conn.Close()
	}()
	_, _ = io.Copy(server, conn)
	_ = server.Close()
}

type ircPlatform struct {
	*door
	t       *testing.T
	clients map[string]*irctest.Client
}

func (p *ircPlatform) Listener(host listeners.Host) chattest.Listener {
	listener, err := irc.New(settingsOf(p.t, `listeners: [{kind: irc, name: net, server: "`+p.address+
		`", nick: bot, channels: ["#ops"], owners: [ada], rate_limit: off, send_rate: off}]`), host)
	bottest.Must(p.t, err)
	return listener
}

func (*ircPlatform) UID(person string) string { return person }
func (*ircPlatform) Channel() string          { return "#ops" }
func (*ircPlatform) Address() string          { return "bot:" }

func (p *ircPlatform) send(nick, line string) {
	_, err := p.clients[nick].Ask(line)
	bottest.Must(p.t, err)
}

func (p *ircPlatform) Say(person, text string)          { p.send(person, "PRIVMSG #ops :"+text) }
func (p *ircPlatform) SayPrivately(person, text string) { p.send(person, "PRIVMSG bot :"+text) }

func (p *ircPlatform) next(nick, target string) string {
	m, err := p.clients[nick].Until(func(m *irctest.Message) bool {
		return m.Command == "PRIVMSG" && strings.HasPrefix(m.Source, "bot") && m.Params[0] == target
	})
	bottest.Must(p.t, err)
	return m.Text()
}

func (p *ircPlatform) Next() string                     { return p.next("reader", "#ops") }
func (p *ircPlatform) NextPrivate(person string) string { return p.next(person, person) }
