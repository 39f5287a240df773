package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
)

// settle is how long a bot is left alone before its memory is read.
const settle = 3 * time.Second

func (b *bench) idle() ([]row, error) {
	return b.enter("idle", func(a *arena) ([]row, error) {
		fresh, err := a.idleMemory("Idle memory, empty store")
		if err == nil {
			err = a.gate()
		}
		if err != nil {
			return nil, err
		}
		used, err := a.idleMemory("The same, after a refusal, a new role and an assignment")
		return []row{fresh, used, compare("The same, without mapped files", " MiB", a.grantbot.ownMemory(), "Limnoria", a.limnoria.ownMemory())}, err
	})
}

func (a *arena) idleMemory(work string) (row, error) {
	time.Sleep(settle)
	ours, _, err := a.grantbot.memory()
	peer, _, peerErr := a.limnoria.memory()
	return compare(work, " MiB", ours, "Limnoria", peer), errors.Join(err, peerErr)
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
	return []row{compare("Peak memory, a million strangers", " MiB", peaks[1], "the first 200,000", peaks[0])}, nil
}
