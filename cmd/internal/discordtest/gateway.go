package discordtest

import (
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/gorilla/websocket"
)

const intentContent = 1 << 15

// intents has the intent that each event needs, in a server and in a direct message.
func intents(kind string) [2]int {
	if strings.HasPrefix(kind, "MESSAGE_") {
		return [2]int{1 << 9, 1 << 12}
	}
	if kind == "INTERACTION_CREATE" {
		return [2]int{}
	}
	return [2]int{1, 1}
}

type event struct {
	kind, guild string
	data        Object
}

type session struct {
	id      string
	shard   [2]int
	intents int
	sent    []Object // the one at i has the sequence number i+1
	socket  *socket  // nil while the bot is away
}

type socket struct {
	*websocket.Conn
	session *session
	stalled bool
}

func (k *socket) send(packet Object) {
	if k != nil && !k.stalled {
		_ = k.WriteJSON(packet) // the reader sees a broken socket
	}
}

func (k *socket) refuse(code int) {
	_ = k.WriteMessage(websocket.CloseMessage, websocket.FormatCloseMessage(code, "")) // the bot may have gone
	k.stalled = true
	if k.session != nil {
		k.session.socket = nil
	}
}

func (n *session) dispatch(kind string, data Object) {
	packet := Object{"op": 0, "t": kind, "s": len(n.sent) + 1, "d": data}
	n.sent = append(n.sent, packet)
	n.socket.send(packet)
}

func (s *Server) socketURL(door string) string {
	return "ws" + strings.TrimPrefix(s.URL, "http") + "/socket/" + door
}

func (s *Server) serveSocket(w http.ResponseWriter, r *http.Request) {
	conn, err := new(websocket.Upgrader).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	k := &socket{Conn: conn}
	s.greet(k)
	for err == nil {
		var data []byte
		if _, data, err = k.ReadMessage(); err == nil {
			s.hear(k, r, data)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok && (closed.Code == 1000 || closed.Code == 1001) {
		s.counts["close 1000"]++
		s.sessions = slices.DeleteFunc(s.sessions, func(n *session) bool { return n == k.session })
	}
	s.cut(k)
}

func (s *Server) cut(k *socket) {
	delete(s.sockets, k)
	if k.session != nil && k.session.socket == k {
		k.session.socket = nil
	}
	_ = k.Close() // it may be closed already
}

func (s *Server) greet(k *socket) {
	s.mu.Lock()
	defer s.mu.Unlock()
	k.SetCloseHandler(func(int, string) error { return nil })
	s.sockets[k] = true
	s.counts["connect"]++
	if s.switches.Hurry > 0 {
		s.switches.Hurry--
		k.send(Object{"op": 7, "d": nil})
		return
	}
	k.send(Object{"op": 10, "d": Object{"heartbeat_interval": s.switches.Heartbeat.Milliseconds()}})
}

type greeting struct {
	Token   string
	Intents int
	Shard   *[2]int
	Session string `json:"session_id"`
	Seq     int
}

func (s *Server) hear(k *socket, r *http.Request, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var packet struct {
		Op int
		D  json.RawMessage
	}
	var g greeting
	switch err := json.Unmarshal(data, &packet); {
	case k.stalled:
	case err != nil || len(data) > 4096 || packet.Op != 1 && json.Unmarshal(packet.D, &g) != nil:
		s.t.Errorf("the bot sent the gateway %.200s", data)
		k.refuse(4002)
	case packet.Op == 1:
		k.send(Object{"op": 11})
	case r.URL.Query().Get("v") != "9":
		k.refuse(4012)
	case packet.Op == 2:
		s.counts["identify"]++
		if s.switches.SessionsUsed+s.counts["identify"] > 1000 {
			s.t.Error("the bot started over 1,000 sessions in a day, so Discord would reset its token")
		}
		s.identify(k, g)
	case packet.Op == 6:
		s.counts["resume"]++
		if r.PathValue("door") != "resume" {
			s.t.Errorf("the bot resumed at %s, and not at resume_gateway_url", r.URL.Path)
		}
		s.resume(k, g)
	default:
		k.refuse(4001)
	}
}

func (s *Server) identify(k *socket, g greeting) {
	if g.Shard == nil {
		g.Shard = &[2]int{0, 1}
	}
	switch {
	case strings.TrimPrefix(g.Token, "Bot ") != s.switches.Token:
		k.refuse(4004)
	case g.Intents&intentContent != 0 && s.switches.NoContent:
		k.refuse(4014)
	case g.Shard[0] < 0 || g.Shard[0] >= g.Shard[1]:
		k.refuse(4010)
	default:
		k.session = &session{id: s.newID(), shard: *g.Shard, intents: g.Intents, socket: k}
		s.sessions = append(slices.DeleteFunc(s.sessions, func(n *session) bool { return n.socket == nil && n.shard == *g.Shard }), k.session)
		k.session.dispatch("READY", Object{
			"v": 9, "user": userObject(Bot), "application": Object{"id": App}, "guilds": []Object{},
			"session_id": k.session.id, "resume_gateway_url": s.socketURL("resume"),
		})
		for _, guild := range []string{Guild, OtherGuild} {
			if k.session.carries(guild) {
				k.session.dispatch("GUILD_CREATE", guildObject(guild))
			}
		}
	}
}

func (s *Server) resume(k *socket, g greeting) {
	i := slices.IndexFunc(s.sessions, func(n *session) bool { return n.id == g.Session })
	switch {
	case strings.TrimPrefix(g.Token, "Bot ") != s.switches.Token:
		k.refuse(4004)
	case i < 0:
		k.send(Object{"op": 9, "d": false})
	case g.Seq > len(s.sessions[i].sent):
		k.refuse(4007)
	default:
		k.session = s.sessions[i]
		k.session.socket = k
		for _, packet := range k.session.sent[g.Seq:] {
			if packet["t"] != "RESUMED" {
				k.send(packet)
			}
		}
		k.session.dispatch("RESUMED", Object{})
	}
}

// carries reports whether a server's events go to this shard. Direct messages go to shard 0.
func (n *session) carries(guild string) bool {
	id, _ := strconv.ParseUint(guild, 10, 64)
	return int(id>>22)%n.shard[1] == n.shard[0]
}

// Dispatch sends an event of a server, or of a direct message if guild is empty. It waits until the bot has a session for it.
func (s *Server) Dispatch(kind, guild string, data Object) {
	s.t.Helper()
	s.await("the bot to connect", func() bool { return slices.ContainsFunc(s.sessions, func(n *session) bool { return n.carries(guild) }) })
	defer s.mu.Unlock()
	s.last = event{kind, guild, data}
	needs := intents(kind)[0]
	if guild == "" {
		needs = intents(kind)[1]
	}
	for _, n := range s.sessions {
		if !n.carries(guild) || n.intents&needs != needs {
			continue
		}
		seen := data
		if text, ok := data["content"].(string); ok && guild != "" && n.intents&intentContent == 0 && !strings.Contains(text, Bot+">") {
			seen = maps.Clone(data)
			seen["content"], seen["attachments"], seen["message_snapshots"] = "", []Object{}, nil
		}
		n.dispatch(kind, seen)
	}
}

// Repeat sends the last event again.
func (s *Server) Repeat() {
	s.t.Helper()
	s.mu.Lock()
	last := s.last
	s.mu.Unlock()
	s.Dispatch(last.kind, last.guild, last.data)
}

// AwaitConnected waits until the bot has so many shards connected.
func (s *Server) AwaitConnected(shards int) {
	s.t.Helper()
	s.await("the bot to connect", func() bool {
		return len(slices.DeleteFunc(slices.Clone(s.sessions), func(n *session) bool { return n.socket == nil || n.socket.stalled })) == shards
	})
	s.mu.Unlock()
}

func (s *Server) eachSocket(do func(*socket)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for k := range s.sockets {
		do(k)
	}
}

// Drop cuts the connections, with no close frame. Their sessions can be resumed.
func (s *Server) Drop() { s.eachSocket(s.cut) }

// Close sends a close code on each connection, and leaves the bot to hang up.
func (s *Server) Close(code int) { s.eachSocket(func(k *socket) { k.refuse(code) }) }

// Stall leaves the connections open, and sends nothing more on them.
func (s *Server) Stall() { s.eachSocket(func(k *socket) { k.stalled = true }) }

// Reconnect asks the bot to move to a new connection, with op 7.
func (s *Server) Reconnect() {
	s.eachSocket(func(k *socket) {
		k.send(Object{"op": 7, "d": nil})
		k.stalled = true
	})
}

// Forget ends every session and drops its connection, so that a resume gets op 9.
func (s *Server) Forget() {
	s.mu.Lock()
	s.sessions = nil
	s.mu.Unlock()
	s.Drop()
}
