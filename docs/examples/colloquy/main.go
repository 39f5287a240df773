// Command colloquy is a small Colloquy authoriser. It keeps one made-up account in memory;
// a real one would ask PAM, LDAP or a database in check and change.
package main

import (
	"bufio"
	"crypto/subtle"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"strings"
	"sync"
	"time"
)

type accounts struct {
	mu        sync.Mutex
	passwords map[string]string
}

func (a *accounts) check(user, password string) bool {
	want, known := a.passwords[user]
	return known && subtle.ConstantTimeCompare([]byte(want), []byte(password)) == 1
}

func (a *accounts) change(user, old, fresh string) string {
	switch {
	case !a.check(user, old):
		return "pass 0 Wrong name or password."
	case len(fresh) < 8:
		return "pass 0 Choose 8 characters or more."
	}
	a.passwords[user] = fresh
	return "pass 1 Changed on all machines."
}

func (a *accounts) answer(words []string) string {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case len(words) == 4 && words[0] == "pass":
		return a.change(words[1], words[2], words[3])
	case len(words) == 3 && words[0] == "auth" && a.check(words[1], words[2]):
		return "auth 1 Welcome back."
	}
	return "auth 0 Wrong name or password."
}

// serve answers one question, and hangs up.
func (a *accounts) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
	if line, err := bufio.NewReader(io.LimitReader(conn, 4096)).ReadString('\n'); err == nil {
		_, _ = fmt.Fprintf(conn, "%s\r\n", a.answer(strings.Fields(line)))
	}
}

func main() {
	address := flag.String("listen", "127.0.0.1:5005", "the address to listen on")
	flag.Parse()
	listener, err := net.Listen("tcp", *address)
	if err != nil {
		log.Fatal(err)
	}
	log.Println("listening on", listener.Addr())
	a := &accounts{passwords: map[string]string{"sam": "plum-tree"}}
	for {
		conn, err := listener.Accept()
		if err != nil {
			log.Fatal(err)
		}
		go a.serve(conn)
	}
}
