// Package slacktest is a stand-in for Slack: Socket Mode, and the part of the Web API that the bot uses.
// It shares no code with slack-go. A call that breaks one of Slack's limits on its content is refused, and fails the test.
//
// It keeps Slack's rate limits by a clock that gains three seconds whenever a person does something, as typing takes time.
package slacktest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// The ids in the workspace, and its tokens.
const (
	Team      = "T0HOME"
	OtherTeam = "T0OTHER"

	Bot     = "U0BOT"
	Ada     = "U0ADA"
	Lin     = "U0LIN"
	Sam     = "U0SAM"
	Guest   = "U0GUEST"
	Partner = "U0PARTNER" // of OtherTeam, in shared channels

	General   = "C0GENERAL"
	Ops       = "C0OPS"
	Elsewhere = "C0ELSEWHERE" // the bot is no member
	Between   = "D0BETWEEN"   // two people's own conversation
	SRE       = "S0SRE"

	BotToken = "xoxb-stand-in"
	AppToken = "xapp-stand-in"

	app, botID = "A0APP", "B0BOT"
)

// DM returns the id of a person's conversation with the bot.
func DM(user string) string { return "D" + user[1:] }

// An object is some JSON of Slack's.
type object = map[string]any

// Switches make Slack behave otherwise.
type Switches struct {
	Revoked  []string          // tokens
	NoScopes []string          // that the bot's token lacks
	Refuse   map[string]string // for a method, the error that it answers
	Limit    map[string]int    // for a method, how many of its next calls get a 429
	Silent   bool              // no event tells of a change to a person or a group
	IDsOnly  bool              // an event has only the id of a file, as in a shared channel
}

// A Sample is some JSON that passed between the stand-in and a client. Type is the name of its type in Slack's own packages.
type Sample struct {
	Type string
	JSON json.RawMessage
}

// A Server is one workspace, with the app installed.
type Server struct {
	URL string
	t   testing.TB

	mu       sync.Mutex
	switches Switches
	skipped  time.Duration // what its clock has gained
	serial   int
	counts   map[string]int
	buckets  map[string]time.Time // for each rate limit, when its burst is whole again
	samples  []Sample

	deactivated map[string]bool
	sre         []string

	sockets
	messages  []*Message
	files     map[string]*File
	triggers  map[string]*Interaction
	responses map[string]*Interaction
}

// New starts a Server on loopback, and stops it when the test ends.
func New(t testing.TB) *Server {
	s := &Server{
		t: t, counts: map[string]int{}, buckets: map[string]time.Time{}, deactivated: map[string]bool{},
		switches: Switches{Refuse: map[string]string{}, Limit: map[string]int{}}, sockets: sockets{tickets: map[string]bool{}},
		files: map[string]*File{}, triggers: map[string]*Interaction{}, responses: map[string]*Interaction{},
	}
	routes := http.NewServeMux()
	routes.HandleFunc("POST /api/{method}", s.serveAPI)
	routes.HandleFunc("GET /link/{ticket}", s.serveSocket)
	routes.HandleFunc("POST /response/{id}", s.serveResponse)
	routes.HandleFunc("POST /upload/{id}", s.serveUpload)
	routes.HandleFunc("GET /files/{id}", s.serveDownload)
	server := httptest.NewServer(routes)
	s.URL = server.URL
	t.Cleanup(func() {
		s.locked(s.cutAll)
		server.Close()
	})
	return s
}

// Config returns a config with an HTTP listener "api", and a Slack listener "work" whose owner is Ada.
func (s *Server) Config(settings string) string {
	return bottest.API + fmt.Sprintf("  - {kind: slack, name: work, bot_token: %s, app_token: %s, api_url: %q, owners: [%s], %s}\n", BotToken, AppToken, s.URL, Ada, settings)
}

func (s *Server) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

// await returns once done, which is called with the lock held, reports true.
func (s *Server) await(what string, done func() bool) {
	s.t.Helper()
	bottest.Eventually(s.t, what, func() (ok bool) {
		s.locked(func() { ok = done() })
		return ok
	})
}

// Set changes the switches.
func (s *Server) Set(change func(*Switches)) { s.locked(func() { change(&s.switches) }) }

// Advance moves Slack's clock.
func (s *Server) Advance(d time.Duration) { s.locked(func() { s.skipped += d }) }

// Count returns how often a method was called, or "429" was answered, or "hello" was sent.
func (s *Server) Count(what string) (count int) {
	s.locked(func() { count = s.counts[what] })
	return count
}

// Samples returns all that has passed so far.
func (s *Server) Samples() (samples []Sample) {
	s.locked(func() { samples = slices.Clone(s.samples) })
	return samples
}

// The methods from here on need the lock.

func (s *Server) now() time.Time { return time.Now().Add(s.skipped) }

func (s *Server) newID(prefix string) string {
	s.serial++
	return fmt.Sprintf("%s%06d", prefix, s.serial)
}

func (s *Server) newTimestamp() string { return s.newID("1893488400.") }

func (s *Server) sample(typeName string, value any) {
	s.samples = append(s.samples, Sample{typeName, encode(value)})
}

// broken fails the test for what a client should never send, and returns Slack's error.
func (s *Server) broken(code, format string, args ...any) object {
	s.t.Errorf("Slack would refuse this with %s: %s", code, fmt.Sprintf(format, args...))
	return refusal(code)
}

func refusal(code string) object { return object{"ok": false, "error": code} }

func encode(value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // only a mistake in this package can cause it
	}
	return data
}
