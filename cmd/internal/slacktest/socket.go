package slacktest

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/websocket"
)

const (
	maxConnections = 10
	maxAck         = 20 << 10
	pingEvery      = 5 * time.Second
)

// An envelope is one thing that Slack sends, and wants acknowledged.
type envelope struct {
	frame  object
	via    *websocket.Conn // nil until it is sent
	echo   bool            // of the bot's own message
	acked  bool
	answer json.RawMessage
}

func (e *envelope) isEvent() bool { return e.frame["type"] == "events_api" }

// sockets is the state of Socket Mode.
type sockets struct {
	tickets   map[string]bool   // each opens one connection
	conns     []*websocket.Conn // the oldest gets the envelopes
	envelopes []*envelope
}

func (s *Server) openConnection(url.Values) object {
	ticket := s.newID("ticket")
	s.tickets[ticket] = true
	return object{"ok": true, "url": "ws" + strings.TrimPrefix(s.URL, "http") + "/link/" + ticket}
}

func (s *Server) serveSocket(w http.ResponseWriter, r *http.Request) {
	conn := s.accept(w, r)
	if conn == nil {
		return
	}
	defer s.locked(func() { s.cut(conn) })
	done := make(chan struct{})
	defer close(done)
	go ping(conn, done)
	for {
		_, frame, err := conn.ReadMessage()
		if err != nil {
			return
		}
		s.locked(func() { s.takeAck(frame) })
	}
}

// accept greets a new connection, and sends it the events that no other has acknowledged.
func (s *Server) accept(w http.ResponseWriter, r *http.Request) *websocket.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.tickets[r.PathValue("ticket")] || len(s.conns) == maxConnections {
		http.Error(w, "the ticket is used, or there are too many connections", http.StatusUnauthorized)
		return nil
	}
	delete(s.tickets, r.PathValue("ticket"))
	conn, err := (&websocket.Upgrader{CheckOrigin: func(*http.Request) bool { return true }}).Upgrade(w, r, nil)
	if err != nil {
		return nil
	}
	s.conns = append(s.conns, conn)
	s.counts["hello"]++
	write(conn, object{"type": "hello", "num_connections": len(s.conns), "connection_info": object{"app_id": app}})
	s.retry()
	return conn
}

// retry sends the events again that were not acknowledged on a connection that has ended.
func (s *Server) retry() {
	for _, e := range s.envelopes {
		if e.isEvent() && !e.acked && !slices.Contains(s.conns, e.via) {
			s.deliver(e)
		}
	}
}

func ping(conn *websocket.Conn, done <-chan struct{}) {
	for {
		select {
		case <-done:
			return
		case <-time.After(pingEvery):
			_ = conn.WriteControl(websocket.PingMessage, []byte("ping"), time.Now().Add(pingEvery)) // its reader sees a failure too
		}
	}
}

func write(conn *websocket.Conn, frame object) {
	_ = conn.WriteMessage(websocket.TextMessage, encode(frame)) // its reader sees a failure too
}

func (s *Server) takeAck(frame []byte) {
	var ack struct {
		ID      string `json:"envelope_id"`
		Payload json.RawMessage
	}
	err := json.Unmarshal(frame, &ack)
	i := slices.IndexFunc(s.envelopes, func(e *envelope) bool { return e.frame["envelope_id"] == ack.ID })
	if err != nil || i < 0 || len(frame) >= maxAck {
		s.broken("silence", "an ack of %d bytes for the envelope %q", len(frame), ack.ID)
		return
	}
	s.envelopes[i].acked, s.envelopes[i].answer = true, ack.Payload
}

func (s *Server) cut(conn *websocket.Conn) {
	s.conns = slices.DeleteFunc(s.conns, func(c *websocket.Conn) bool { return c == conn })
	_ = conn.Close() // it may be closed already
	s.retry()
}

func (s *Server) cutAll() {
	for len(s.conns) > 0 {
		s.cut(s.conns[0])
	}
}

// deliver sends an envelope, if there is a connection. Only an event is ever sent again.
func (s *Server) deliver(e *envelope) {
	if len(s.conns) == 0 {
		return
	}
	if e.via != nil {
		e.frame["retry_attempt"], e.frame["retry_reason"] = 1, "timeout"
	}
	e.via = s.conns[0]
	write(e.via, e.frame)
}

func (s *Server) send(kind string, payload object) *envelope {
	e := &envelope{frame: object{"type": kind, "envelope_id": s.newID("envelope"), "payload": payload, "accepts_response_payload": kind != "events_api"}}
	s.envelopes = append(s.envelopes, e)
	s.deliver(e)
	return e
}

// sendEvent sends an event, whose type in Slack's packages is typeName unless that is empty.
func (s *Server) sendEvent(typeName string, event object) *envelope {
	if typeName != "" {
		s.sample(typeName, event)
	}
	return s.send("events_api", object{
		"type": "event_callback", "token": "unused", "team_id": Team, "api_app_id": app, "event": event, "event_id": s.newID("Ev"), "event_time": s.now().Unix(),
	})
}

// Emit sends any event, and returns once it is acknowledged.
func (s *Server) Emit(event map[string]any) {
	s.t.Helper()
	var e *envelope
	s.locked(func() { e = s.sendEvent("", event) })
	s.await("an event to be acknowledged", func() bool { return e.acked })
}

// Repeat sends the last envelope from a person again, as Slack does when an ack is lost.
func (s *Server) Repeat() {
	s.locked(func() {
		others := slices.DeleteFunc(slices.Clone(s.envelopes), func(e *envelope) bool { return e.echo })
		last := others[len(others)-1]
		again := &envelope{frame: maps.Clone(last.frame), via: last.via}
		again.frame["envelope_id"] = s.newID("envelope")
		s.envelopes = append(s.envelopes, again)
		s.deliver(again)
	})
}

// AwaitConnection returns once a client is connected.
func (s *Server) AwaitConnection() {
	s.t.Helper()
	s.await("a connection", func() bool { return len(s.conns) > 0 })
}

// Drop cuts every connection with no warning.
func (s *Server) Drop() { s.locked(s.cutAll) }

// Refresh asks for a new connection. The old one still gets the envelopes, until it is closed by either side.
func (s *Server) Refresh() (closeOld func()) {
	var old *websocket.Conn
	s.locked(func() {
		old = s.conns[0]
		write(old, object{"type": "disconnect", "reason": "refresh_requested", "debug_info": object{"host": "stand-in"}})
	})
	return func() { s.locked(func() { s.cut(old) }) }
}
