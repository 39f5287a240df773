package gateway

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// The end-to-end tests use plain sockets. This is the path to the real Discord.
func TestOverTLS(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it trusts its server through SSL_CERT_FILE")
	}
	sizes := []int{1, 60, 100, 2000, 70000} // each of the three forms of a frame's length
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/api/v9/gateway/bot" {
			_, _ = fmt.Fprintf(w, `{"url": "wss://%s"}`, r.Host)
			return
		}
		conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			t.Error(err)
			return
		}
		send := func(text string) { err = errors.Join(err, conn.WriteMessage(websocket.TextMessage, []byte(text))) }
		send(`{"op": 10, "d": {"heartbeat_interval": 41250}}`)
		_, _, _ = conn.ReadMessage()
		send(`{"op": 0, "s": 1, "t": "READY", "d": {"session_id": "s"}}`)
		for i, size := range sizes {
			send(fmt.Sprintf(`{"op": 0, "s": %d, "t": "MESSAGE_CREATE", "d": {"content": %q}}`, i+2, strings.Repeat("x", size)))
		}
		if err = errors.Join(err, conn.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(4004, ""))); err != nil {
			t.Error(err)
		}
		_, _ = io.Copy(io.Discard, conn.NetConn())
		_ = conn.Close()
	}))
	defer server.Close()
	roots := filepath.Join(t.TempDir(), "roots.pem")
	if err := os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("SSL_CERT_FILE", roots)

	var got []int
	g := New(Settings{
		API: rest.New(server.URL, "token"), Token: "token", Shards: 1, ShardIDs: []int{0}, Log: slog.New(slog.DiscardHandler),
		Handle: func(event *discordgo.Event, _ bool) {
			if m, ok := event.Struct.(*discordgo.MessageCreate); ok {
				got = append(got, len(m.Content))
			}
		},
	})
	if err := g.Run(t.Context()); !errors.Is(err, ErrToken) || !errors.Is(g.Ready(), ErrToken) || fmt.Sprint(got) != fmt.Sprint(sizes) {
		t.Errorf("ended with %v, after messages of %v bytes", err, got)
	}
}

func TestAMessageIsBounded(t *testing.T) {
	for name, frames := range map[string]string{
		"one frame":  "\x81\x7f\x00\x00\x00\x00\x04\x00\x00\x01",
		"two frames": "\x01\x01x" + "\x80\x7f\x00\x00\x00\x00\x04\x00\x00\x00",
		"compressed": "\x82\x01x",
	} {
		near, far := net.Pipe()
		go func() {
			_, _ = io.WriteString(far, "HTTP/1.1 101 Switching Protocols\r\n\r\n"+frames)
			_ = far.Close()
		}()
		if _, err := io.ReadAll(newLink(near)); !errors.Is(err, errTooLarge) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestDialThroughAProxy(t *testing.T) {
	const target = "127.0.0.1:1" // the proxy only echoes, so nothing connects to it
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodConnect || r.Host != target || r.Header.Get("Proxy-Authorization") != "Basic YWRhOnB3" {
			w.WriteHeader(http.StatusProxyAuthRequired)
			return
		}
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			_, _ = io.WriteString(conn, "HTTP/1.1 200 OK\r\n\r\n")
			_, _ = io.CopyN(conn, conn, 4)
			_ = conn.Close()
		}
	}))
	defer proxy.Close()
	through := func(scheme, password string) (net.Conn, error) {
		return dial(t.Context(), target, &url.URL{Scheme: scheme, Host: proxy.Listener.Addr().String(), User: url.UserPassword("ada", password)}, nil)
	}
	conn, err := through("http", "pw")
	if err != nil {
		t.Fatal(err)
	}
	_, _ = io.WriteString(conn, "ping")
	if echo, err := io.ReadAll(conn); errors.Join(err, conn.Close()) != nil || string(echo) != "ping" {
		t.Errorf("the tunnel gave %q, %v", echo, err)
	}
	if _, err := through("http", "wrong"); err == nil || !strings.Contains(err.Error(), "407") {
		t.Errorf("a wrong password gave %v", err)
	}
	if _, err := through("socks5", "pw"); err == nil || !strings.Contains(err.Error(), "only an http:// proxy") {
		t.Errorf("a SOCKS proxy gave %v", err)
	}
}
