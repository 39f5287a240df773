package ras

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"unicode"

	"github.com/grantbot/grantbot/bot/logins/internal/remote"
	"github.com/grantbot/grantbot/config"
)

const (
	maxScripts   = 3
	maxRedirects = 3 // for each script
	maxReply     = 64 << 10
)

// ErrNotLine means that a name or password was not sent, since a script that echoes it would add lines to its own reply.
var ErrNotLine = errors.New("not one line")

// IsLine reports whether text can be sent as a name or a password.
func IsLine(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\t' })
}

// A Client is safe for concurrent use.
type Client struct {
	scripts   []script // the login's own, and then those that it may pass a question to
	guest     config.Guest
	transport http.RoundTripper
}

// New returns a Client for a login's script and its daisy list.
func New(settings config.RAS, trust *tls.Config) *Client {
	c := &Client{guest: settings.Guest, scripts: []script{newScript(settings.URL.URL)}}
	for _, daisy := range settings.Daisy {
		c.scripts = append(c.scripts, newScript(daisy.URL))
	}
	for i, s := range c.scripts { // the login's own script may be listed again, for a redirect to https
		if settings.TiedTo.URL != nil && s.place == c.scripts[0].place {
			c.scripts[i].id = newScript(settings.TiedTo.URL).id
		}
	}
	// On a connection that is kept, net/http logs whatever a server sends after its reply.
	c.transport = &http.Transport{Proxy: tunnel(http.ProxyFromEnvironment), TLSClientConfig: trust, DisableKeepAlives: true, MaxResponseHeaderBytes: maxReply}
	return c
}

// tunnel uses a proxy for https alone. Over http it would read the password, and most log the URL.
func tunnel(proxy func(*http.Request) (*url.URL, error)) func(*http.Request) (*url.URL, error) {
	return func(r *http.Request) (*url.URL, error) {
		if r.URL.Scheme != "https" {
			return nil, nil
		}
		return proxy(r)
	}
}

// A Question is what each script is asked.
type Question struct{ Name, Password, IP string }

// A Hop is one request, in words that are safe to show.
type Hop struct{ Script, Outcome string }

// Ask follows a question down the daisy chain. Its error is ErrNotLine or a *remote.Fault.
func (c *Client) Ask(ctx context.Context, q Question) (Person, []Hop, error) {
	if !IsLine(q.Name + q.Password) {
		return Person{}, nil, ErrNotLine
	}
	w := &walk{Client: c, Question: q}
	person, _, err := w.follow(ctx, c.scripts[0])
	if fault, ok := errors.AsType[*remote.Fault](err); ok && len(w.hops) > 1 {
		fault.Unsent = false // an earlier script had it
	}
	return person, w.hops, err
}

// A walk is one question on its way.
type walk struct {
	*Client
	Question
	asked int
	hops  []Hop
}

func (w *walk) note(s script, outcome string) { w.hops = append(w.hops, Hop{show(s.url), outcome}) }

// follow returns the answer of a script, or of one that it passes the question to. A retreat admits nobody.
func (w *walk) follow(ctx context.Context, s script) (person Person, retreated bool, err error) {
	w.asked++
	if w.asked > maxScripts {
		return Person{}, false, remote.Faultf("has a daisy chain of more than %d scripts", maxScripts)
	}
	s, body, err := w.fetch(ctx, s)
	if err != nil {
		w.note(s, err.Error())
		return Person{}, false, err
	}
	r := parse(body)
	for _, target := range r.daisies {
		w.note(s, "passes the question on")
		next, err := w.listed(s, target, "passes the question")
		if err != nil {
			return Person{}, false, err
		}
		person, retreated, err = w.follow(ctx, next)
		if !retreated {
			return person, false, err
		}
	}
	if r.retreat {
		w.note(s, "retreats")
		return Person{}, true, nil
	}
	person, err = r.person(w.guest, w.Password)
	switch {
	case err != nil:
		w.note(s, err.Error())
	case person.Admitted:
		w.note(s, "admits")
		person.Script = s.id
	default:
		w.note(s, "refuses")
	}
	return person, false, err
}

// fetch returns a reply, and the script that it came from after any redirects.
func (w *walk) fetch(ctx context.Context, s script) (script, string, error) {
	for redirects := 0; ; redirects++ {
		body, location, err := w.get(ctx, s)
		if err != nil || location == "" {
			return s, body, err
		}
		if redirects == maxRedirects {
			return s, "", remote.Faultf("redirects more than %d times", maxRedirects)
		}
		next, err := w.listed(s, location, "redirects")
		if err != nil {
			return s, "", err
		}
		w.note(s, "redirects")
		s = next
	}
}

var passwordItem = regexp.MustCompile(`[?&]password=[^&]*`)

// listed finds the configured script that another one points to. The request goes to the URL in the config.
func (w *walk) listed(from script, target, deed string) (script, error) {
	where := "a URL"
	if u, err := from.url.Parse(target); err == nil {
		for _, s := range w.scripts {
			if s.url.Scheme == u.Scheme && s.place == place(u) {
				return s, nil
			}
		}
		// Showing a URL cuts it short, perhaps within the password, so the whole of it is searched too.
		if shown := show(u); !holds(shown, w.Password) && !holds(passwordItem.ReplaceAllString(target, ""), w.Password) {
			where = shown + ", a URL"
		}
	}
	return script{}, remote.Faultf("%s to %s that is not listed under `daisy:`", deed, where)
}

func (w *walk) get(ctx context.Context, s script) (body, location string, err error) {
	// %20 is a space to every decoder, and + only to some.
	escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
	target := *s.url
	target.User = nil
	target.RawQuery = strings.Join(append(ownQuery(s.url),
		fmt.Sprintf("username=%s&password=%s&ip=%s&rasver=2.1", escape(w.Name), escape(w.Password), escape(w.IP))), "&")
	request := (&http.Request{Method: http.MethodGet, URL: &target, Header: http.Header{
		"Accept": {"text/plain, */*"}, "Cache-Control": {"no-cache, no-store"}, "User-Agent": {"grantbot"},
	}}).WithContext(ctx)
	if user := s.url.User; user != nil {
		secret, _ := user.Password()
		request.SetBasicAuth(user.Username(), secret)
	}
	response, err := w.transport.RoundTrip(request)
	if err != nil {
		return "", "", remote.Explain(ctx, err)
	}
	defer response.Body.Close()
	location = response.Header.Get("Location")
	if response.StatusCode/100 == 3 && location != "" {
		return "", location, nil
	}
	if response.StatusCode != http.StatusOK {
		return "", "", remote.Faultf("answered with HTTP status %d", response.StatusCode)
	}
	data, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	switch {
	case err != nil:
		return "", "", remote.Explain(ctx, err)
	case len(data) > maxReply:
		return "", "", remote.Faultf("sent a reply of over %d KiB", maxReply>>10)
	}
	return string(data), "", nil
}
