package gateway

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"

	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

const opIdentify, opResume = 2, 6

// secondGreeting runs a gateway that starts a session, hangs up, and then answers 503 while it is down.
// It returns how the bot opens the next connection that gets through.
func secondGreeting(t *testing.T, down func(try int32, path string) bool) (op int) {
	var tries atomic.Int32
	greetings := make(chan int, 1)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/api/v9/gateway/bot" {
			_, _ = fmt.Fprintf(w, `{"url": "ws://%s/first"}`, r.Host)
			return
		}
		try := tries.Add(1)
		if try > 1 && down(try, r.URL.Path) {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
		if err != nil {
			t.Error(err)
			return
		}
		defer func() { _ = conn.Close() }() // the bot may have hung up
		var greeting struct{ Op int }
		err = errors.Join(conn.WriteMessage(websocket.TextMessage, []byte(`{"op": 10, "d": {"heartbeat_interval": 41250}}`)), conn.ReadJSON(&greeting))
		kind, answer := websocket.TextMessage, fmt.Appendf(nil, `{"op": 0, "s": 1, "t": "READY", "d": {"session_id": "s", "resume_gateway_url": "ws://%s/resume"}}`, r.Host)
		if try > 1 {
			greetings <- greeting.Op
			kind, answer = websocket.CloseMessage, websocket.FormatCloseMessage(4004, "")
		}
		if err := errors.Join(err, conn.WriteMessage(kind, answer)); err != nil {
			t.Error(err)
		}
	}))
	defer server.Close()
	g := New(Settings{
		API: rest.New(server.URL, "token"), Token: "token", Shards: 1, ShardIDs: []int{0}, Log: slog.New(slog.DiscardHandler),
		Handle: func(*discordgo.Event, bool) {},
	})
	g.firstWait = 2 * time.Nanosecond
	if err := g.Run(t.Context()); !errors.Is(err, ErrToken) {
		t.Fatal(err)
	}
	return <-greetings
}

func TestAnOutageKeepsTheSession(t *testing.T) {
	t.Parallel()
	for name, down := range map[string]func(int32, string) bool{
		"of the whole gateway":    func(try int32, _ string) bool { return try < 4*resumeTries },
		"of the resuming address": func(_ int32, path string) bool { return strings.HasPrefix(path, "/resume") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if op := secondGreeting(t, down); op != opResume {
				t.Errorf("the bot sent op %d; %d starts a new session", op, opIdentify)
			}
		})
	}
}

func TestASessionThatKeepsFailingIsGivenUp(t *testing.T) {
	s, reached := new(session), new(link)
	reached.greeted.Store(true)
	s.link.Store(reached)
	s.resumable.Store(true)
	var kept []bool
	for _, lasted := range []bool{false, false, true, false, false, false, false, false, false} {
		kept = append(kept, s.outlasts(errReconnect, lasted))
	}
	if slices.Index(kept, false) != len(kept)-1 {
		t.Errorf("kept after each failure: %v", kept)
	}
}
