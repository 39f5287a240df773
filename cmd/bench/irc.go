package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/irctest"
)

// An arena is a real IRC network, where ada shares a channel with each bot. Neither bot spends time on the other's traffic.
type arena struct {
	network            *irctest.Network
	ada                *irctest.Client
	grantbot, limnoria *process
}

const limnoriaSettings = `supybot.nick: limnoria
supybot.networks: net
supybot.networks.net.servers: %s
supybot.networks.net.ssl: False
supybot.networks.net.channels: #limnoria
supybot.reply.whenAddressedBy.chars: @
supybot.protocols.irc.throttleTime: 0.0
supybot.abuse.flood.command: False
supybot.capabilities: -owner -admin -trusted -utilities.echo
supybot.plugins: Utilities NickAuth
supybot.plugins.Utilities: True
supybot.plugins.NickAuth: True
supybot.log.stdout: False
supybot.directories.conf: conf
`

const limnoriaUsers = `user 1
  name ada
  ignore False
  secure False
  capability utilities.echo
  nicks net ada

`

func ircConfig(server, settings string) string {
	return api + `  - {kind: irc, name: net, server: "` + server + `", channels: ["#grantbot"], send_rate: off, ` + settings + "}\n"
}

// enter starts an arena, and closes it after use.
func (b *bench) enter(name string, use func(*arena) ([]row, error)) ([]row, error) {
	var programs []string
	for _, program := range []string{"inspircd", "atheme-services", "supybot"} {
		path, _ := exec.LookPath(program)
		aside, _ := exec.LookPath("/usr/sbin/" + program)
		programs = append(programs, cmp.Or(path, aside))
		if path+aside == "" {
			return nil, fmt.Errorf("this needs %s; on Debian: apt-get install inspircd atheme-services limnoria", program)
		}
	}
	var a arena
	var err error
	if a.network, err = irctest.Start(programs[0], programs[1]); err != nil {
		return nil, err
	}
	defer a.network.Close()
	if a.ada, err = irctest.Dial(a.network.Plain, "ada", ""); err != nil {
		return nil, err
	}
	defer a.ada.Close()
	if err := errors.Join(a.ada.Register(), a.ada.Do("JOIN #grantbot,#limnoria", "JOIN")); err != nil {
		return nil, err
	}
	dir, err := b.folder(name+"-limnoria", "bot.conf", fmt.Sprintf(limnoriaSettings, a.network.Plain), "conf/users.conf", limnoriaUsers)
	if err != nil {
		return nil, err
	}
	peer := exec.CommandContext(b.ctx, programs[2], "--allow-root", "bot.conf")
	peer.Env = append(os.Environ(), "HOME="+dir)
	if a.limnoria, err = spawn(peer, dir); err != nil {
		return nil, err
	}
	defer a.limnoria.stop()
	if _, err := a.ada.Until(func(m *irctest.Message) bool { return m.Nick() == "limnoria" }); err != nil {
		return nil, fmt.Errorf("the peer did not join: %w\n%s", err, a.limnoria.output())
	}
	if dir, err = b.folder(name, "grantbot.yml", ircConfig(a.network.Plain, "owners: [boss], rate_limit: off")); err != nil {
		return nil, err
	}
	if a.grantbot, err = b.serve(dir); err != nil {
		return nil, err
	}
	defer a.grantbot.stop()
	return use(&a)
}

func isPrivmsg(m *irctest.Message) bool { return m.Command == "PRIVMSG" }

// command returns the line that gives a command to the bot whose prefix it has.
func command(text string) string {
	if strings.HasPrefix(text, "!!") {
		return "PRIVMSG #grantbot :" + text
	}
	return "PRIVMSG #limnoria :" + text
}

// ask gives a command, and wants a part in the first line of the answer.
func ask(c *irctest.Client, text, want string) error {
	if err := c.Send(command(text)); err != nil {
		return err
	}
	m, err := c.Until(isPrivmsg)
	if err == nil && !strings.Contains(m.Text(), want) {
		err = fmt.Errorf("%q was answered %q, want %q", text, m.Text(), want)
	}
	return err
}

// gate shows that each bot refuses its echo to someone without the right, and then gives ada that right.
func (a *arena) gate() error {
	boss, err := irctest.Dial(a.network.Plain, "boss", "")
	if err != nil {
		return err
	}
	defer boss.Close()
	if err := errors.Join(
		ask(a.ada, "!!echo no", "You need"), boss.Register(), boss.Do("JOIN #grantbot,#limnoria", "JOIN"), ask(boss, "@echo no", "capability"),
		boss.Send(command("!!role create talker --commands echo"), command("!!role assign talker @ada")),
	); err != nil {
		return err
	}
	// The reply in the channel, and the notice that ada gets in private, come in either order.
	for range 2 {
		_, err = a.ada.Until(func(m *irctest.Message) bool {
			return strings.Contains(m.Text(), "Gave talker") || strings.Contains(m.Text(), "gave you the role")
		})
		if err != nil {
			return err
		}
	}
	return errors.Join(boss.Send("JOIN 0"), ask(a.ada, "@nickauth auth", "authenticated"))
}

// pipelined sends all its commands at once, and measures the replies a second.
func (a *arena) pipelined(p *process, prefix string) measure {
	lines := make([]string, 2000)
	for i := range lines {
		lines[i] = command(fmt.Sprint(prefix, "echo ", i))
	}
	return func() (float64, error) {
		began, used := time.Now(), p.cpu()
		if err := a.ada.Send(lines...); err != nil {
			return 0, err
		}
		for i := range lines {
			if m, err := a.ada.Until(isPrivmsg); err != nil || m.Text() != strconv.Itoa(i) {
				return 0, errors.Join(fmt.Errorf("the reply to %secho %d was %q", prefix, i, m.Text()), err)
			}
		}
		rate := float64(len(lines)) / time.Since(began).Seconds()
		time.Sleep(200 * time.Millisecond) // the last audit entries are written now, and not in the peer's time
		note("  %secho: %s a second, %s of the bot's CPU each", prefix, figure(rate), (p.cpu()-used)/time.Duration(len(lines)))
		return rate, nil
	}
}

// roundTrip sends one command at a time, and measures the median milliseconds to its reply.
func (a *arena) roundTrip(prefix string) measure {
	return func() (float64, error) {
		took := make([]float64, 200)
		for i := range took {
			began := time.Now()
			if err := ask(a.ada, prefix+"echo ping", "ping"); err != nil {
				return 0, err
			}
			took[i] = time.Since(began).Seconds() * 1000
		}
		return median(took), nil
	}
}

func (b *bench) irc() ([]row, error) {
	return b.enter("irc", func(a *arena) ([]row, error) {
		if err := a.gate(); err != nil {
			return nil, err
		}
		got, err := b.medians(a.pipelined(a.grantbot, "!!"), a.pipelined(a.limnoria, "@"), a.roundTrip("!!"), a.roundTrip("@"))
		if err != nil {
			return nil, err
		}
		return []row{
			compare("Gated `!!echo` over IRC, 2,000 pipelined", "/s", got[0], "Limnoria", got[1]),
			compare("Gated `!!echo` over IRC, median round trip", " ms", got[2], "Limnoria", got[3]),
		}, nil
	})
}
