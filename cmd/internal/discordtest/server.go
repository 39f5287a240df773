// Package discordtest stands in for Discord's gateway and HTTP API, on loopback. It is written from
// Discord's documentation, shares no code with discordgo, and fails the test when the bot breaks a limit.
//
//	d := discordtest.New(t)
//	b := bottest.Start(t, bottest.Setup{Config: d.Config("")})
//	request := d.Ask(discordtest.Lin, discordtest.General, "!!app deploy prod")
//	d.Click(discordtest.Ada, request, "Approve").Next()
package discordtest

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"
)

// The world that a Server starts with. Any other number is a person too, with no roles.
const (
	Token = "stand-in.bot.token"
	Bot   = "100000000000000001"
	App   = "100000000000000002"

	Ada = "200000000000000001" // the owner, in Config
	Lin = "200000000000000002"
	Sam = "200000000000000003"

	Guild    = "300000000000000000" // on shard 0 of 2
	Category = "300000000000000001"
	General  = "300000000000000002"
	Ops      = "300000000000000003"
	Thread   = "300000000000000004" // in Ops
	Archived = "300000000000000005" // a thread in Ops that only the HTTP API knows
	SRE      = "300000000000000006" // a role
	BotRole  = "300000000000000007"
	Hidden   = "300000000000000008" // a private thread in Ops that the bot is not in
	Locked   = "300000000000000009" // a channel that the bot cannot view
	Gone     = "300000000000000010" // a thread that has been deleted, and that the bot was never told of

	OtherGuild = "300000000004194304" // on shard 1 of 2
	Elsewhere  = "300000000004194305" // its channel
)

// DM returns the channel for direct messages between the bot and a person.
func DM(user string) string { return "9" + user }

// Switches are the ways in which a Server can be set up, or be difficult.
type Switches struct {
	Token         string
	NoContent     bool // Message Content Intent is off in the portal
	Public        bool
	Heartbeat     time.Duration
	Hurry         int      // so many connections get op 7 in place of Hello
	ClosedDMs     []string // people who take no direct messages
	NoManage      bool     // the bot lacks Manage Messages
	NoAttach      bool
	MayPing       bool // a message may name whom it pings
	NoHistory     bool
	ChannelLimit  int // messages to a channel in each ChannelWindow; 0 for any number
	ChannelWindow time.Duration
	EditLimit     int    // likewise for edits, which Discord counts apart
	Filtered      string // a message with this in it is taken to have a harmful link
	Disliked      string // a slash command or subcommand of this name is refused
	SessionsUsed  int    // of the day's 1,000, before the bot starts
}

// A Server is Discord, for one bot.
type Server struct {
	URL string

	t  testing.TB
	mu sync.Mutex

	switches Switches
	lastID   uint64
	left     map[string]bool
	roles    map[string][]string // by person, in Guild
	counts   map[string]int
	faults   []*Fault
	windows  map[string]*window
	recent   []time.Time // requests of the last second

	sessions     []*session
	sockets      map[*socket]bool
	last         event
	typed        map[string]bool // people's messages, by id: whether each is still there
	unread       map[string][]Message
	nonces       map[string]Message
	posted       map[string]Message      // the bot's messages in channels, by id, as they read now
	attachments  map[string]string       // the content of people's files, by id
	interactions map[string]*Interaction // by token
	commands     []Command
}

// New starts a Server, and stops it when the test ends. Start it before the bot.
func New(t testing.TB) *Server {
	s := &Server{
		t: t, switches: Switches{Token: Token, Heartbeat: 41250 * time.Millisecond}, lastID: 400000000000000000,
		left: map[string]bool{}, roles: map[string][]string{}, counts: map[string]int{}, windows: map[string]*window{}, sockets: map[*socket]bool{},
		typed: map[string]bool{}, unread: map[string][]Message{}, nonces: map[string]Message{}, interactions: map[string]*Interaction{},
		posted: map[string]Message{}, attachments: map[string]string{},
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /socket/{door}/", s.serveSocket)
	mux.HandleFunc("GET /attachments/{id}/", s.download)
	s.route(mux)
	server := httptest.NewUnstartedServer(mux)
	s.URL = "http://" + server.Listener.Addr().String()
	server.Start()
	t.Cleanup(func() {
		s.Drop()
		server.Close()
	})
	return s
}

// Config returns a grantbot.yml with the HTTP listener "api" and the Discord listener "main", whose owner is Ada.
// Settings are further keys of that listener, such as "rate_limit: off, shards: 2".
func (s *Server) Config(settings string) string {
	return fmt.Sprintf("listeners:\n  - {kind: http, name: api, address: \"127.0.0.1:0\"}\n"+
		"  - {kind: discord, name: main, token: %q, api_url: %q, owners: [%q], %s}\n", Token, s.URL, Ada, settings)
}

// Set changes the switches.
func (s *Server) Set(change func(*Switches)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.switches)
}

// SetRoles gives a person these roles in Guild, and no others.
func (s *Server) SetRoles(user string, roles ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.roles[user] = slices.Clone(roles)
}

// SetLeft has a person leave the servers, or come back.
func (s *Server) SetLeft(user string, left bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.left[user] = left
}

// Count returns how often something has happened: "connect", "identify", "resume",
// "close 1000", "429", "download", or a request by its pattern, such as "PUT /applications/{app}/commands".
func (s *Server) Count(what string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counts[what]
}

// await returns with s.mu held, once done is true under it. Its limit only ends a hung test.
func (s *Server) await(what string, done func() bool) {
	s.t.Helper()
	for limit := time.Now().Add(45 * time.Second); ; time.Sleep(2 * time.Millisecond) {
		s.mu.Lock()
		if done() {
			return
		}
		s.mu.Unlock()
		if time.Now().After(limit) {
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (s *Server) newID() string {
	s.lastID++
	return strconv.FormatUint(s.lastID, 10)
}

// An Object is JSON on its way to the bot.
type Object = map[string]any

func guildOf(channel string) string {
	switch channel {
	case Category, General, Ops, Thread, Archived, Hidden, Locked, Gone:
		return Guild
	case Elsewhere:
		return OtherGuild
	}
	return ""
}

func isDM(channel string) bool { return len(channel) > 1 && channel[0] == '9' }

func channelObject(id string) Object {
	c := Object{"id": id, "type": 0, "guild_id": guildOf(id)}
	c["name"] = map[string]string{General: "general", Ops: "ops", Thread: "a thread", Locked: "locked"}[id]
	switch id {
	case Category:
		c["type"] = 4
	case General, Ops:
		c["parent_id"] = Category
	case Thread, Archived:
		c["type"], c["parent_id"] = 11, Ops
	case Hidden:
		c["type"], c["parent_id"] = 12, Ops
	}
	if isDM(id) {
		return Object{"id": id, "type": 1}
	}
	return c
}

func guildObject(id string) Object {
	if id == OtherGuild {
		return Object{"id": id, "channels": []Object{channelObject(Elsewhere)}, "roles": []Object{{"id": id, "name": "@everyone"}}}
	}
	return Object{
		"id": id, "channels": []Object{channelObject(Category), channelObject(General), channelObject(Ops)}, "threads": []Object{channelObject(Thread)},
		"roles": []Object{{"id": id, "name": "@everyone"}, {"id": SRE, "name": "SRE"}, {"id": BotRole, "name": "grantbot", "managed": true, "tags": Object{"bot_id": Bot}}},
	}
}

func userObject(id string) Object {
	name, known := map[string]string{Bot: "grantbot", Ada: "ada", Lin: "lin", Sam: "sam"}[id]
	if !known {
		name = "user" + id
	}
	return Object{"id": id, "username": name, "discriminator": "0", "bot": id == Bot}
}

func (s *Server) memberObject(guild, user string) Object {
	roles := []string{}
	if guild == Guild {
		roles = append(roles, s.roles[user]...)
	}
	return Object{"roles": roles, "joined_at": "2020-01-01T00:00:00+00:00"}
}
