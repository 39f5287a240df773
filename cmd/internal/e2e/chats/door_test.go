package chats_test

import (
	"net"
	"sync/atomic"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
)

// A door takes the bot's connections on loopback, one after another, and can cut the current one.
type door struct {
	t       *testing.T
	address string
	conn    atomic.Pointer[net.Conn]
}

// newDoor has serve deal with each connection, and return when it ends.
func newDoor(t *testing.T, serve func(net.Conn)) *door {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	bottest.Must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	d := &door{t: t, address: socket.Addr().String()}
	go func() {
		for {
			conn, err := socket.Accept()
			if err != nil {
				return
			}
			d.conn.Store(&conn)
			serve(conn)
			d.conn.Store(nil)
			_ = conn.Close() // Drop may have closed it
		}
	}()
	return d
}

func (d *door) current() net.Conn {
	var conn *net.Conn
	bottest.Eventually(d.t, "the bot to connect", func() bool {
		conn = d.conn.Load()
		return conn != nil
	})
	return *conn
}

// Drop implements chattest.Platform.
func (d *door) Drop() {
	old := d.current()
	bottest.Must(d.t, old.Close())
	bottest.Eventually(d.t, "the bot to connect again", func() bool { return d.current() != old })
}

// settingsOf returns the checked settings of a config's last listener.
func settingsOf(t *testing.T, text string) config.Listener {
	c, err := config.DecodeConfig(config.Source{Name: "grantbot.yml", Data: []byte(text)})
	bottest.Must(t, err)
	return c.Listeners[len(c.Listeners)-1]
}
