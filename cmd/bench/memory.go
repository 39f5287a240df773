package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"
)

// settle is how long a bot is left alone before its memory is read.
const settle = 3 * time.Second

func (b *bench) idle() ([]row, error) {
	return b.enter("idle", func(a *arena) ([]row, error) {
		time.Sleep(settle)
		ours, _, err := a.grantbot.memory()
		peer, _, peerErr := a.limnoria.memory()
		if err := errors.Join(err, peerErr); err != nil {
			return nil, err
		}
		return []row{compare("Idle memory, empty store", " MiB", ours, "Limnoria", peer).wants("under 1", ours < peer)}, nil
	})
}

func (b *bench) scale() ([]row, error) {
	var starts []measure
	var peaks []float64
	for _, t := range []team{{users: 100_000, roles: 1000}, {users: 10_000, roles: 100}} {
		p, jwts, err := b.serveTeam(fmt.Sprint("scale-", t.users), t, t.users, "grantbot.yml", api)
		if err != nil {
			return nil, err
		}
		// Every token is used, so that the figure is of a bot at work, with garbage to collect.
		_, err = p.load(32, 100_000, func(i int) []byte { return get("/v1/check?permission="+t.permission(i%t.users), jwts[i%t.users]) })
		_, peak, memoryErr := p.memory()
		p.stop()
		if err != nil || memoryErr != nil {
			return nil, errors.Join(err, memoryErr)
		}
		peaks = append(peaks, peak)
		starts = append(starts, func() (float64, error) {
			began := time.Now()
			again, err := b.serve(p.command.Dir)
			if err != nil {
				return 0, err
			}
			defer again.stop()
			return time.Since(began).Seconds(), again.once(get("/v1/check?permission="+t.permission(1), jwts[1]), http.StatusOK)
		})
	}
	took, err := b.medians(starts...)
	if err != nil {
		return nil, err
	}
	return []row{
		compare("Peak memory, 100,000 users", " MiB", peaks[0], "10,000 users", peaks[1]).wants("10 or less; under 250 MiB", peaks[0] < min(250, 10*peaks[1])),
		compare("Start-up, 100,000 users", " s", took[0], "10,000 users", took[1]).wants("10 or less", took[0] <= 10*took[1]),
	}, nil
}

// A crowd plays the server, since no real one here takes a million clients.
type crowd struct {
	net.Conn
	lines *bufio.Scanner
}

// await skips the bot's lines up to one with a prefix, and answers its pings.
func (c crowd) await(prefix string) error {
	for c.lines.Scan() {
		line := c.lines.Text()
		if token, ok := strings.CutPrefix(line, "PING "); ok {
			if _, err := fmt.Fprintf(c, ":server PONG server %s\r\n", token); err != nil {
				return err
			}
		}
		if strings.HasPrefix(line, prefix) {
			return nil
		}
	}
	return errors.Join(fmt.Errorf("the bot sent no %s", prefix), c.lines.Err())
}

func welcome(socket net.Listener) (c crowd, err error) {
	if c.Conn, err = socket.Accept(); err != nil {
		return c, err
	}
	c.lines = bufio.NewScanner(c)
	_, err = fmt.Fprint(c, ":server CAP * ACK :account-tag\r\n:server 001 grantbot :Welcome\r\n:grantbot!bot@host JOIN #grantbot\r\n")
	return c, errors.Join(err, c.await("PING"))
}

// speak has strangers ask for echo, every other one with an account, and reads each one's refusal.
func (c crowd) speak(from, to int) error {
	const together = 250
	for ; from < to; from += together {
		var lines []byte
		for i := from; i < from+together; i++ {
			if i%2 == 0 {
				lines = fmt.Appendf(lines, "@account=account%d ", i)
			}
			lines = fmt.Appendf(lines, ":nick%d!user@host%d PRIVMSG #grantbot :!!echo hello\r\n", i, i)
		}
		err := c.SetDeadline(time.Now().Add(patience))
		if err == nil {
			_, err = c.Write(lines)
		}
		for i := 0; i < together && err == nil; i++ {
			err = c.await("PRIVMSG #grantbot :nick")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) strangers() ([]row, error) {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer func() { _ = socket.Close() }() // nothing is lost
	dir, err := b.folder("strangers", "grantbot.yml", ircConfig(socket.Addr().String(), ""))
	if err != nil {
		return nil, err
	}
	var c crowd
	welcomed := make(chan error, 1)
	go func() {
		var err error
		c, err = welcome(socket)
		welcomed <- err
	}()
	p, err := b.serve(dir)
	if err != nil {
		return nil, err
	}
	defer p.stop()
	if err := <-welcomed; err != nil {
		return nil, err
	}
	defer func() { _ = c.Close() }() // nothing is lost
	var peaks []float64
	for _, span := range [][2]int{{0, 200_000}, {200_000, 1_000_000}} {
		if err := c.speak(span[0], span[1]); err != nil {
			return nil, err
		}
		_, peak, err := p.memory()
		if err != nil {
			return nil, err
		}
		peaks = append(peaks, peak)
	}
	return []row{compare("Peak memory, a million strangers", " MiB", peaks[1], "the first 200,000", peaks[0]).wants("1.1 or less", peaks[1] <= 1.1*peaks[0])}, nil
}
