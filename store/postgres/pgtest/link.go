package pgtest

import (
	"bytes"
	"net"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// A Fault is what a Link does to its traffic.
type Fault int32

// The faults. Silent, Frozen, Refusing and Paused last; the others strike once, and then the Link is Sound.
const (
	Sound      Fault = iota
	Silent           // all is dropped, and no connection is closed
	LoseCommit       // the connection breaks before the server hears a commit
	LoseAnswer       // the connection breaks after the server has committed
	Stall            // the connection falls silent in the middle of a message that holds StallAt
	Frozen           // all is held back, and goes on once the Link is set to anything else
	Refusing         // each connection breaks as soon as it is used
	Paused           // as Frozen, but a transaction that has begun may end, so that the client is left holding no lock
)

// StallAt marks the place for a Stall.
const StallAt = "stall here"

// A Link is one client's way to a database, which a test can break.
type Link struct {
	URL   string
	fault atomic.Int32
}

// Link opens a loopback port that leads to the database at a URL.
func (s *Server) Link(t testing.TB, url string) *Link {
	t.Helper()
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	host, port, _ := net.SplitHostPort(socket.Addr().String())
	l := &Link{URL: strings.Replace(url, s.dir+"&port=5432", host+"&port="+port, 1)}
	t.Cleanup(func() { l.Set(Sound) })
	go func() {
		for {
			client, err := socket.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("unix", filepath.Join(s.dir, ".s.PGSQL.5432"))
			if err != nil {
				_ = client.Close()
				continue
			}
			var busy atomic.Bool
			go l.carry(client, server, &busy, LoseCommit, "commit\x00")
			go l.carry(server, client, &busy, LoseAnswer, "COMMIT\x00")
		}
	}()
	return l
}

// Set changes what the Link does from now on.
func (l *Link) Set(fault Fault) { l.fault.Store(int32(fault)) }

// Fault returns what the Link does now.
func (l *Link) Fault() Fault { return Fault(l.fault.Load()) }

// serverIsIdle is the message with which the server ends an answer outside a transaction.
const serverIsIdle = "Z\x00\x00\x00\x05I"

// holdBack returns when a connection's bytes may go on. It is busy from the start of a transaction to its end.
func (l *Link) holdBack(busy *atomic.Bool) {
	for l.Fault() == Frozen || l.Fault() == Paused && !busy.Load() {
		time.Sleep(5 * time.Millisecond)
	}
}

// carry copies one way. A connection that has lost bytes stays silent for good, as behind a lost NAT entry.
func (l *Link) carry(from, to net.Conn, busy *atomic.Bool, breaks Fault, at string) {
	defer func() { _, _ = from.Close(), to.Close() }()
	for buffer, dead := make([]byte, 32<<10), false; ; {
		n, err := from.Read(buffer)
		if err != nil || l.Fault() == Refusing || bytes.Contains(buffer[:n], []byte(at)) && l.fault.CompareAndSwap(int32(breaks), int32(Sound)) {
			return
		}
		l.holdBack(busy)
		busy.Store(!bytes.HasSuffix(buffer[:n], []byte(serverIsIdle)))
		dead = dead || l.Fault() == Silent
		if dead {
			continue
		}
		if i := bytes.Index(buffer[:n], []byte(StallAt)); i >= 0 && l.fault.CompareAndSwap(int32(Stall), int32(Sound)) {
			n, dead = i, true
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
