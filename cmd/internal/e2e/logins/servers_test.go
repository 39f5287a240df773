package logins_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// secret is the password of the tests that look for leaks.
const secret = "made-up-secret"

// A record is what a server has been sent.
type record[T any] struct {
	mu    sync.Mutex
	items []T
}

func (r *record[T]) add(item T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
}

func (r *record[T]) all() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.items)
}

// A site has RAS scripts whose replies the test sets.
type site struct {
	*httptest.Server
	asked   record[url.URL]
	replies sync.Map
}

func newSite(t *testing.T) *site {
	s := &site{}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	return s
}

// set gives the reply at a path, for anyone, or at "PATH NAME PASSWORD".
// A reply that starts with "302 " is a redirect, in which QUERY is the request's.
func (s *site) set(key, reply string) { s.replies.Store(key, reply) }

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.asked.add(*r.URL)
	reply := "scras.version = 2.1\nuser.usergroup.can_login = 0\n"
	for _, key := range []string{r.URL.Path, r.URL.Path + " " + r.FormValue("username") + " " + r.FormValue("password")} {
		if found, ok := s.replies.Load(key); ok {
			reply = fmt.Sprint(found)
		}
	}
	if target, ok := strings.CutPrefix(reply, "302 "); ok {
		w.Header().Set("Location", strings.ReplaceAll(target, "QUERY", r.URL.RawQuery))
		w.WriteHeader(http.StatusFound)
		return
	}
	w.Header().Set("Content-Type", "text/plain")
	_, _ = io.WriteString(w, reply)
}

func (s *site) paths() (paths []string) {
	for _, u := range s.asked.all() {
		paths = append(paths, u.Path)
	}
	return paths
}

// admit returns a reply with a uid, and settings that are under user.usergroup.
func admit(uid int, settings ...string) string {
	reply := fmt.Sprintf("scras.version = 2.1\nuser.uid = %d\n", uid)
	for _, setting := range append(settings, "can_login = 1") {
		reply += "user.usergroup." + setting + "\n"
	}
	return reply
}

// forumConfig has the default login "forum" at a site's /a, with more of its keys, in which SITE is the site's URL.
func forumConfig(siteURL, more string) string {
	return bottest.API + strings.ReplaceAll(`logins: [{kind: ras, name: forum, url: "SITE/a", default: true, timeout: 1m, `+more+"}]\n", "SITE", siteURL)
}

func startForum(t *testing.T, more string) (*bottest.Bot, *site) {
	s := newSite(t)
	return bottest.Start(t, bottest.Setup{Config: forumConfig(s.URL, more)}), s
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	bottest.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// serveLines answers the first line of each connection, and then records all that the connection sent.
func serveLines(listener net.Listener, answer func(conn net.Conn, line string)) *record[string] {
	got := &record[string]{}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer func() { _ = conn.Close() }()
				reader := bufio.NewReader(conn)
				line, _ := reader.ReadString('\n')
				rest, _ := reader.Peek(reader.Buffered())
				got.add(line + string(rest))
				answer(conn, line)
			}()
		}
	}()
	return got
}

func postLogin(t *testing.T, b *bottest.Bot, name, password string) bottest.Result {
	t.Helper()
	body, err := json.Marshal(map[string]string{"name": name, "password": password})
	bottest.Must(t, err)
	return bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/login", "", string(body))
}

// mustNotLeak looks for the secret in the log, the audit trail with its changes, and other texts.
func mustNotLeak(t *testing.T, b *bottest.Bot, texts ...string) {
	t.Helper()
	trail := b.Do("ada/dm", "!!audit list --limit 1000")
	for _, text := range append(texts, b.Log.String(), trail.String(), string(trail.Data)) {
		if strings.Contains(text, secret) {
			t.Errorf("the password is in:\n%s", text)
		}
	}
}

func mustEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}
