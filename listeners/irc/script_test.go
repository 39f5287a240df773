package irc

import (
	"bufio"
	"context"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/controllers"
	"github.com/grantbot/grantbot/controllers/util"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/parsers"
	"github.com/grantbot/grantbot/store/badger"
)

// A script plays a server line by line, for what InspIRCd cannot be made to do.
type script struct {
	*testing.T
	listener *wire
	socket   net.Listener
	conn     net.Conn
	lines    *bufio.Scanner
}

func (s *script) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// newScript runs a listener for #ops, whose owner is ada, on a real gate and store.
func newScript(t *testing.T, adjust func(*wire)) *script {
	t.Parallel()
	s, log := &script{T: t}, slog.New(slog.DiscardHandler)
	db, err := badger.Open(t.TempDir())
	s.must(err)
	trail := audit.New(db, time.Now, log, nil)
	engine, err := access.Open(t.Context(), db, trail, time.Now, log)
	s.must(err)
	gate := &controllers.Gate{Engine: engine, Chain: chain.New(), Trail: trail}
	s.must(gate.Load(util.Controller(engine, gate.Chain)))
	s.socket, err = net.Listen("tcp", "127.0.0.1:0")
	s.must(err)

	settings := config.Listener{Name: "net", Chat: config.Chat{Owners: []string{"ada"}}}
	settings.IRC = config.IRC{Server: s.socket.Addr().String(), Nick: "bot", Channels: []config.IRCChannel{{Name: "#ops"}}}
	pipeline := &bot.Pipeline{Prefix: "!!", Parser: parsers.Args{Prefix: "!!"}, Gate: gate, Log: log}
	host := listeners.Host{Pipeline: pipeline, Engine: engine, Log: log}
	listener := chatkit.New(host, bot.Endpoint{Kind: "irc", Name: "net"}, settings.Chat, func(term *chatkit.Term) chatkit.Wire {
		w := newWire(term, settings.IRC, nil)
		w.timing.retry = 2 * time.Millisecond
		if adjust != nil {
			adjust(w)
		}
		if s.listener == nil { // a script has one term
			s.listener = w
		}
		return w
	})
	ended := make(chan error)
	go func() { ended <- listener.Run(t.Context()) }()
	t.Cleanup(func() {
		s.must(<-ended)
		engine.Close()
		s.must(trail.Close(context.WithoutCancel(t.Context())))
		s.must(db.Close())
		s.must(s.socket.Close())
	})
	return s
}

func (s *script) accept() {
	conn, err := s.socket.Accept()
	s.must(err)
	context.AfterFunc(s.Context(), func() { _ = conn.Close() }) // the script may have closed it
	s.must(conn.SetDeadline(time.Now().Add(45 * time.Second)))
	s.conn, s.lines = conn, bufio.NewScanner(conn)
}

func (s *script) send(lines ...string) {
	_, err := fmt.Fprint(s.conn, strings.Join(lines, "\r\n"), "\r\n")
	s.must(err)
}

// await returns the rest of the bot's next line with a prefix.
func (s *script) await(prefix string) string {
	s.Helper()
	for s.lines.Scan() {
		if rest, ok := strings.CutPrefix(s.lines.Text(), prefix); ok {
			return rest
		}
	}
	s.Fatalf("no %q: %v", prefix, s.lines.Err())
	return ""
}

func (s *script) expect(prefix, part string) {
	s.Helper()
	if got := s.await(prefix); !strings.Contains(got, part) {
		s.Fatalf("got %s%s, want %s", prefix, got, part)
	}
}

// welcome lets the bot in and into #ops, where it is sent some lines before its ping is answered.
func (s *script) welcome(capabilities string, history ...string) {
	s.accept()
	s.await("USER")
	s.send(":srv CAP * LS * :multi-prefix", ":srv CAP * LS :"+capabilities)
	if capabilities != "" {
		s.send(":srv CAP * ACK :" + s.await("CAP REQ :"))
	}
	s.await("CAP END")
	s.send(":srv 001 bot :Welcome")
	s.await("JOIN")
	s.send(append(append([]string{":bot!b@h JOIN #ops"}, history...), ":srv PONG srv :"+s.await("PING :"))...)
}

const (
	fromAda = "@account=ada :ada!a@h PRIVMSG #ops :"
	inOps   = "PRIVMSG #ops :"
)

func TestATagCountsOnlyWhileTheServerVouchesForIt(t *testing.T) {
	s := newScript(t, nil)
	s.welcome("")
	s.send(fromAda + "!!echo hi")
	s.expect(inOps, "You need")
	s.send(":srv CAP bot NEW :account-tag")
	s.send(":srv CAP bot ACK :"+s.await("CAP REQ :"), fromAda+"!!echo allowed")
	s.expect(inOps, "allowed")
	for _, tags := range []string{"+account=ada", "account=*", "account=", "account=ada\\s", "account=&ada", "account=аda"} {
		s.send("@" + tags + " :ada!a@h PRIVMSG #ops :!!echo hi")
		s.expect(inOps, "You need")
	}
	s.send(":srv CAP bot DEL :account-tag", fromAda+"!!echo hi")
	s.expect(inOps, "You need")
}

func TestHistoryWithNoMarkIsNotRun(t *testing.T) {
	s := newScript(t, nil)
	s.welcome("account-tag", fromAda+"!!echo replayed")
	s.send(fromAda + "!!echo live")
	s.expect(inOps, "live")
}

func TestHistoryIsNotRunWhenTheJoinHasNoTime(t *testing.T) {
	s := newScript(t, nil)
	recent := "@account=ada;time=" + time.Now().UTC().Format(time.RFC3339) + " :ada!a@h PRIVMSG "
	s.welcome("account-tag batch server-time", recent+"bot :echo private", recent+"#ops :!!echo stamped", fromAda+"!!echo unbatched")
	s.send(recent + "#ops :!!echo live")
	s.lines.Scan()
	if s.lines.Text() != inOps+"live" {
		t.Errorf("the bot sent %q", s.lines.Text())
	}
}

func TestWhatIsNotALiveCommandIsSkipped(t *testing.T) {
	s := newScript(t, nil)
	s.welcome("account-tag batch server-time")
	s.send(
		"@account=ada;time=2001-01-01T00:00:00.000Z :ada!a@h PRIVMSG #ops :!!echo old",
		"@account=ada;time=2001-01-01T00:00:00.000Z :ada!a@h PRIVMSG bot :echo old",
		"@account=ada;time=soon :ada!a@h PRIVMSG #ops :!!echo undated",
		"@account=ada;batch=1 :ada!a@h PRIVMSG #ops :!!echo batched",
		"@account=ada :bot!b@h PRIVMSG #ops :!!echo own",
		"@account=ada :ada!a@h PRIVMSG #elsewhere :!!echo elsewhere",
		"@account=ada :srv PRIVMSG #ops :!!echo server",
		"@batch=1 :op!o@h KICK #ops bot", "", "@", ":", ":x", "\x00", "PRIVMSG", ":a!b@c PRIVMSG", ":a!b@c KICK", ":a!b@c NICK", "CAP", "005", "404",
		fromAda+"!!echo live",
	)
	s.expect("PRIVMSG ", "#ops :live")
}

func TestASilentServerIsLeft(t *testing.T) {
	s := newScript(t, func(w *wire) { w.timing.upkeep, w.timing.patience = 50*time.Millisecond, 2*time.Second })
	s.welcome("account-tag")
	s.welcome("account-tag")
	s.send(fromAda + "!!echo back")
	s.expect(inOps, "back")
}

func TestUpkeepTriesForTheNickAndTheChannels(t *testing.T) {
	s := newScript(t, func(w *wire) {
		w.timing.upkeep, w.settings.Channels = 10*time.Millisecond, []config.IRCChannel{{Name: "#open"}, {Name: "#keyed", Key: "sesame"}}
	})
	s.accept()
	s.await("USER")
	s.send(":srv 433 * bot :In use")
	s.send(":srv 001 "+s.await("NICK ")+" :Welcome", "PING :alive")
	s.expect("JOIN ", "#keyed,#open sesame")
	s.expect("PONG ", "alive")
	s.send(":srv 474 bot_ #open :Banned")
	s.expect("NICK ", "bot")
	s.expect("JOIN ", "#open")
}

// Until it is in a channel, the bot does not see its nick being given up, as the last holder of the lease does.
func TestTheBotAsksForItsNickAgainOnceItHasJoined(t *testing.T) {
	s := newScript(t, func(w *wire) { w.timing.upkeep = time.Hour })
	s.accept()
	s.await("USER")
	s.send(":srv 433 * bot :In use")
	s.send(":srv 001 " + s.await("NICK ") + " :Welcome")
	s.await("JOIN")
	if nick := s.await("NICK "); nick != "bot" {
		t.Errorf("it asked for %q", nick)
	}
}

func TestTheBotNeverGoesOnWithoutItsLogin(t *testing.T) {
	s := newScript(t, func(w *wire) { w.settings.SASL = &config.SASL{Account: "bot", Password: "secret"} })
	for _, line := range []string{":srv CAP * LS :account-tag", ":srv 001 bot :Welcome"} {
		s.accept()
		s.await("USER")
		s.send(line)
		if s.lines.Scan() {
			t.Fatalf("after %q it sent %q", line, s.lines.Text())
		}
	}
}

func TestAReplyOutlivesItsConnection(t *testing.T) {
	s := newScript(t, func(w *wire) { w.timing.fresh = 0 })
	s.welcome("account-tag")
	s.send("@account=ada :ada!a@h PRIVMSG bot :echo kept")
	s.await("WHOIS ada")
	s.must(s.conn.Close())
	s.welcome("account-tag")
	s.await("WHOIS ada")
	s.send(":srv 330 bot ada Ada :is logged in as", ":srv PONG srv :"+s.await("PING :"))
	s.expect("PRIVMSG ada :", "kept")
}
