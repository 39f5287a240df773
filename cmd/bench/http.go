package main

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

func get(path, token string) []byte {
	if token != "" {
		token = "Authorization: Bearer " + token + "\r\n"
	}
	return []byte("GET " + path + " HTTP/1.1\r\nHost: bench\r\n" + token + "\r\n")
}

// post takes a command with nothing that JSON would escape.
func post(token, command string) []byte { return postJSON(token, `{"text":"`+command+`"}`) }

func postJSON(token, body string) []byte {
	return fmt.Appendf(nil, "POST /v1/commands HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s", token, len(body), body)
}

// A connection is a bare HTTP client. Go's own costs more than the server, whose cores it shares, and would even out every ratio.
type connection struct {
	net.Conn
	reader *bufio.Reader
}

func (p *process) dial() (connection, error) {
	conn, err := net.Dial("tcp", p.address)
	if err != nil {
		return connection{}, err
	}
	return connection{conn, bufio.NewReader(conn)}, conn.SetDeadline(time.Now().Add(patience))
}

// do sends a request, and fails unless the answer has the status.
func (c connection) do(request []byte, want int) error {
	if _, err := c.Write(request); err != nil {
		return err
	}
	status, length := 0, 0
	for {
		line, err := c.reader.ReadSlice('\n')
		if err != nil {
			return err
		}
		if rest, ok := bytes.CutPrefix(line, []byte("HTTP/1.1 ")); ok {
			status, err = strconv.Atoi(string(rest[:3]))
		} else if rest, ok := bytes.CutPrefix(line, []byte("Content-Length: ")); ok {
			length, err = strconv.Atoi(string(bytes.TrimSpace(rest)))
		} else if len(line) == 2 {
			break
		}
		if err != nil {
			return err
		}
	}
	if status != want {
		body, _ := c.reader.Peek(length) // as much as there is
		return fmt.Errorf("got status %d, want %d: %s", status, want, body)
	}
	_, err := c.reader.Discard(length)
	return err
}

func (p *process) once(request []byte, want int) error {
	c, err := p.dial()
	if err != nil {
		return err
	}
	return errors.Join(c.do(request, want), c.Close())
}

// load makes count requests over some connections, and returns how many were answered a second.
func (p *process) load(connections, count int, request func(i int) []byte) (float64, error) {
	var next atomic.Int64
	var callers sync.WaitGroup
	failures := make([]error, connections)
	began, used := time.Now(), p.cpu()
	for n := range connections {
		callers.Go(func() {
			c, err := p.dial()
			for err == nil {
				i := int(next.Add(1)) - 1
				if i >= count {
					err = c.Close()
					break
				}
				err = c.do(request(i), http.StatusOK)
			}
			failures[n] = err
		})
	}
	callers.Wait()
	rate := float64(count) / time.Since(began).Seconds()
	note("  %s a second, %s of the bot's CPU each", figure(rate), (p.cpu()-used)/time.Duration(count))
	return rate, errors.Join(failures...)
}

func (b *bench) check() ([]row, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	private := pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})
	var rows []row
	for _, signing := range [][2]string{{"HS256", rand.Text() + rand.Text()}, {"RS256", string(private)}} {
		more, err := b.checkWith(signing[0], signing[1])
		if err != nil {
			return rows, err
		}
		rows = append(rows, more...)
	}
	return rows, nil
}

func (b *bench) checkWith(algorithm, secret string) ([]row, error) {
	const connections, count = 32, 30_000
	t := team{users: 1000, roles: 100}
	p, jwts, err := b.serveTeam("check-"+algorithm, t, t.users, "grantbot.yml", api+"tokens: {secret_file: key}\n", "key", secret)
	if err != nil {
		return nil, err
	}
	defer p.stop()
	checks, unchecked, health := make([][]byte, t.users), make([][]byte, t.users), get("/healthz", "")
	for i, jwt := range jwts {
		checks[i] = get("/v1/check?permission="+t.permission(i), jwt)
		unchecked[i] = get("/healthz?permission="+t.permission(i), jwt)
	}
	rates, err := b.medians(
		func() (float64, error) {
			return p.load(connections, count, func(i int) []byte { return checks[i%t.users] })
		},
		func() (float64, error) { return p.load(connections, count, func(int) []byte { return health }) },
		func() (float64, error) {
			return p.load(connections, count, func(i int) []byte { return unchecked[i%t.users] })
		},
	)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(p.once(post(jwts[0], "token delete --all --user "+userName(1)), http.StatusOK), p.once(checks[1], http.StatusUnauthorized)); err != nil {
		return nil, fmt.Errorf("a revocation was not felt by the next request: %w", err)
	}
	return []row{
		compare("`GET /v1/check`, "+algorithm, "/s", rates[0], "`/healthz`", rates[1]),
		compare("The same", "/s", rates[0], "`/healthz`, sent the same token and query", rates[2]),
	}, nil
}

func (b *bench) assign() ([]row, error) {
	t := team{users: 10_000, roles: 1000}
	p, jwts, err := b.serveTeam("assign", t, 1, "grantbot.yml", api)
	if err != nil {
		return nil, err
	}
	defer p.stop()
	made := 0
	with := func(callers, count int) measure {
		return func() (float64, error) {
			first := made
			made += count
			return p.load(callers, count, func(i int) []byte { // each pair is new, so each is a write
				user, lap := (first+i)%t.users, (first+i)/t.users
				return post(jwts[0], "role assign "+t.role(user+lap+1)+" "+userName(user))
			})
		}
	}
	rates, err := b.medians(with(64, 5000), with(1, 500))
	if err != nil {
		return nil, err
	}
	return []row{compare("Durable role assignments, 64 callers", "/s", rates[0], "one caller", rates[1])}, nil
}
