package logins_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// bothConfig has a RAS login and an authoriser at one address.
func bothConfig(address, timeout string) string {
	return fmt.Sprintf(`logins:
  - {kind: ras, name: forum, url: "http://%s/a?key=%s", default: true, timeout: %s}
  - {kind: colloquy, name: nis, address: %[1]q, timeout: %[3]s}
`, address, secret, timeout)
}

func TestBrokenServicesAdmitNobody(t *testing.T) {
	t.Parallel()
	const ok = "HTTP/1.1 200 OK\r\n\r\n"
	// start begins a reply that would admit, in the protocol of the request.
	start := func(conn net.Conn, line string) {
		text := "auth 1 "
		if strings.HasPrefix(line, "GET") {
			text = ok + admit(17)
		}
		_, _ = io.WriteString(conn, text)
	}
	send := func(text string) func(net.Conn, string) {
		return func(conn net.Conn, line string) { _, _ = io.WriteString(conn, strings.ReplaceAll(text, "LINE", line)) }
	}
	repeat := func(text string, pause time.Duration) func(net.Conn, string) {
		return func(conn net.Conn, line string) {
			start(conn, line)
			for range 10000 {
				if _, err := io.WriteString(conn, text); err != nil {
					return
				}
				time.Sleep(pause)
			}
		}
	}
	for name, c := range map[string]struct {
		answer            func(net.Conn, string)
		timeout, ras, nis string
	}{
		"silent":    {func(conn net.Conn, _ string) { _, _ = io.Copy(io.Discard, conn) }, "200ms", "in time", "in time"},
		"dripping":  {repeat("x", 20*time.Millisecond), "200ms", "in time", "in time"},
		"endless":   {repeat(strings.Repeat("x", 4096), 0), "1m", "over 64 KiB", "over 4096 bytes"},
		"hangs up":  {send(""), "1m", "hung up", "hung up"},
		"echoes":    {send("LINE"), "1m", "makes no sense", "is not `auth"},
		"web page":  {send(ok + "<html>Not found: LINE</html>"), "1m", "not RAS", "is not `auth"},
		"error":     {send("HTTP/1.1 500 LINE\r\n" + admit(17)), "1m", "status 500", "is not `auth"},
		"cut short": {send("HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\n" + admit(17)), "1m", "hung up", "is not `auth"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			listener := listen(t)
			serveLines(listener, c.answer)
			b := bottest.Start(t, bottest.Setup{Config: bothConfig(listener.Addr().String(), c.timeout)})
			b.Do("ada", "!!user create sam --authenticator sam@nis")
			for user, want := range map[string]string{"lin": c.ras, "sam": c.nis} {
				reply := b.Ask("phone/dm", "!!login "+user+" --password "+secret)
				if reply.Error != bot.Failed || !strings.Contains(reply.Text, want) {
					t.Errorf("%s: got (%s) %s, want a failure with %q", user, reply.Error, reply, want)
				}
				mustNotLeak(t, b, reply.String())
			}
			b.Play("phone> !!whoami\nbot> …not logged in…\nada> !!user get lin\nbot(not_found)> …")
		})
	}
}

// deadAddress is the near end of an open connection: a port that this test holds, and that nothing listens on.
func deadAddress(t *testing.T) string {
	conn, err := net.Dial("tcp", listen(t).Addr().String())
	bottest.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}

// A script that passes on only wrong passwords would else take guesses without end while the next is down.
func TestFailureDownTheChainCostsATry(t *testing.T) {
	t.Parallel()
	next := "http://" + deadAddress(t) + "/b"
	b, forum := startForum(t, `daisy: "`+next+`"`)
	forum.set("/a", "auth.daisy = "+next)
	for i := range 11 {
		mustEqual(t, "the error", b.Ask("eve/dm", "!!login lin --password guess").Error, []bot.Kind{bot.Failed, bot.Limited}[i/10])
	}
}

func TestServiceThatIsDownCostsNoTries(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: bothConfig(deadAddress(t), "1m")})
	b.Do("ada", "!!user create sam --authenticator sam@nis")
	for range 15 {
		b.Play(`
phone/dm> !!login lin --password made-up-secret
bot(failed)> …refused the connection.
phone/dm> !!login sam --password made-up-secret
bot(failed)> …refused the connection.`)
	}
	mustNotLeak(t, b)
}

type replies chan bot.Reply

func (r replies) Send(_ context.Context, reply bot.Reply) error {
	r <- reply
	return nil
}

func TestSlowServiceHoldsUpNothing(t *testing.T) {
	t.Parallel()
	const crowd, atOnce = 40, 32
	listener, release := listen(t), make(chan struct{})
	var open atomic.Int32
	serveLines(listener, func(conn net.Conn, _ string) {
		open.Add(1)
		select {
		case <-release:
			_, _ = io.WriteString(conn, "auth 1\n")
		case <-t.Context().Done():
		}
	})
	b := bottest.Start(t, bottest.Setup{Config: nisConfig(listener.Addr().String(), "")})
	chat, heard := listeners.NewChat(b.Chat.Host(), b.Chat.Endpoint(), config.Chat{}), make(replies, crowd+1)
	say := func(uid, text string) {
		chat.Submit(t.Context(), &bot.Message{Caller: bot.Caller{UID: uid}, Text: text, Private: true, Conversation: heard})
	}
	for i := range crowd {
		b.Do("ada", fmt.Sprintf("!!user create u%d --authenticator u%[1]d@nis", i))
		say(fmt.Sprint("u", i), fmt.Sprintf("!!login u%d --password x", i))
	}
	say("u0", "!!whoami")
	if first := <-heard; !strings.Contains(first.Text, "not logged in") {
		t.Errorf("the first reply is %q, and not that of the later command", first)
	}
	bottest.Eventually(t, "the connections", func() bool { return open.Load() >= atOnce })
	mustEqual(t, "open connections", open.Load(), atOnce)

	// A yes that comes after the user's credential has changed is stale.
	b.Do("ada/dm", "!!user update u1 --authenticator none --password local")
	mustEqual(t, "a local login meanwhile", loginAs(t, b, "u1 --password local"), "u1")
	close(release)
	kinds := map[bot.Kind]int{}
	for range crowd {
		kinds[(<-heard).Error]++
	}
	mustEqual(t, "the outcomes", fmt.Sprint(kinds), "map[:39 conflict:1]")
}
