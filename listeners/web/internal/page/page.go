// Package page is the web page. It needs no scripts, and has no rights of its own: all that it shows and does
// is a command, run through the gate as whoever the browser's cookie stands for.
package page

import (
	"bytes"
	"crypto/rand"
	"embed"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/receipts"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

//go:embed templates style.css icon.svg log.js
var files embed.FS

const contentPolicy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// Options is what the page takes from its listener.
type Options struct {
	Host      listeners.Host
	Devices   *devices.Service
	PublicURL string
	Secure    bool     // browsers reach it by HTTPS
	Logins    []string // the names of the outside logins that take a password
	SignIns   *SignIns

	Message func(*http.Request) *bot.Message // starts a message from nobody
	Form    func(http.ResponseWriter, *http.Request) error
	Ask     func(http.ResponseWriter, *bot.Message) bot.Reply
	Status  func(bot.Reply) int

	Receipts      *receipts.Book // without it, a form that is sent twice is acted on twice
	FormWithFiles func(http.ResponseWriter, *http.Request, *bot.Message) error
	// Follow streams a job's log while loggedIn is true. Download sends one of a reply's files.
	Follow   func(w http.ResponseWriter, r *http.Request, m *bot.Message, loggedIn func() bool) error
	Download func(w http.ResponseWriter, r *http.Request, reply bot.Reply, name string) error
}

type site struct {
	Options
	templates *template.Template
	origins   *http.CrossOriginProtection

	senders, strangers *limit.Limiter // of forms whose answers are kept
}

// Mount adds the page's routes. They link to each other by relative URLs,
// so a proxy may serve them under any path. It returns the handler for an address that has no page.
func Mount(mount func(pattern string, handler http.HandlerFunc), options Options) http.HandlerFunc {
	s := &site{Options: options, origins: http.NewCrossOriginProtection()}
	s.senders, s.strangers = limit.New(config.Rate{Count: 300, Per: time.Hour}), limit.New(config.Rate{Count: 3000, Per: time.Hour})
	s.templates = template.Must(template.New("").Funcs(s.functions()).ParseFS(files, "templates/*.html"))
	if u, err := url.Parse(s.PublicURL); err == nil && u.Host != "" {
		_ = s.origins.AddTrustedOrigin(u.Scheme + "://" + u.Host) // the config has checked it
	}
	for pattern, handler := range map[string]func(*visit) error{
		"GET /{$}":       private((*visit).account),
		"GET /login":     (*visit).askLogin,
		"POST /login":    (*visit).login,
		"POST /logout":   (*visit).logout,
		"POST /revoke":   private((*visit).revoke),
		"GET /link":      private((*visit).askLink),
		"POST /link":     private((*visit).link),
		"GET /device":    private((*visit).askDevice),
		"POST /device":   private((*visit).answerDevice),
		"GET /terminal":  private((*visit).askTerminal),
		"POST /terminal": private((*visit).answerTerminal),
		"GET /matrix":    private((*visit).matrix),
		"GET /why":       private((*visit).why),
		"GET /audit":     private((*visit).audit),

		"GET /login/{login}":          (*visit).startSignIn,
		"GET /login/{login}/callback": (*visit).finishSignIn,
	} {
		mount(pattern, s.serve(handler))
	}
	for pattern, handler := range workScreens() {
		mount(pattern, s.serve(private(handler)))
	}
	for _, name := range []string{"style.css", "icon.svg", "log.js"} {
		mount("GET /"+name, func(w http.ResponseWriter, r *http.Request) {
			s.protect(w.Header(), "max-age=300")
			http.ServeFileFS(w, r, files, name)
		})
	}
	return s.serve((*visit).notFound)
}

func (s *site) protect(h http.Header, caching string) {
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cache-Control", caching)
}

func (s *site) serve(handler func(*visit) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.protect(w.Header(), "no-store")
		v := &visit{site: s, w: w, r: r, offers: map[string]bool{}}
		switch err := v.begin(); {
		case err != nil && v.stale && v.repeatsLogin():
		case err != nil:
			v.fail(err)
		case r.Method == http.MethodPost:
			v.fail(v.once(handler))
		default:
			v.fail(handler(v))
		}
	}
}

// fail answers with an error, if there is one.
func (v *visit) fail(err error) {
	if err != nil {
		v.refuse(err, "problem", "That did not work", nil)
	}
}

// A frame is what every page has around its Body.
type frame struct {
	Title, View string
	stamp
	User         string
	Reloads      bool   // what it shows is changing
	PlacesNotice bool   // the Body shows the Notice, in place of the frame
	Root         string // leads to the top level
	SignIns      *SignIns
	Tabs         []tab
	Notice       notice
	Body         body
}

// A body is the data of one template.
type body any

// A stamp is what each form carries: proof that it is this browser's, and the number by which a repeat is known.
type stamp struct{ CSRF, Once string }

func (v *visit) stamp() stamp { return stamp{v.sign("form"), rand.Text()} }

// A notice is the result of what the visitor just did, in the form of bot.Reply.Text.
type notice struct {
	Text, Output string
	Bad          bool
	Undo         *action
}

// show answers with a view, and with the result of the form that led to it.
func (v *visit) show(view, title string, data body) error {
	v.render(http.StatusOK, frame{Title: title, View: view, Notice: v.takeNotice(), Body: data})
	return nil
}

// refuse answers with a view that has a failure at its top.
func (v *visit) refuse(err error, view, title string, data body) {
	if cause := bot.AsError(err).Err; cause != nil {
		v.Host.Log.Error("page failed", "view", view, "err", bot.Redact(cause.Error()))
	}
	reply := bot.Failure(err)
	v.render(v.Status(reply), frame{Title: title, View: view, Notice: notice{Text: reply.Text, Bad: true}, Body: data})
}

func (v *visit) render(status int, f frame) {
	f.User, f.stamp, f.Root, f.SignIns = v.caller.User, v.stamp(), v.root(), v.SignIns
	f.Reloads, f.PlacesNotice = v.reloads, v.placesNotice
	if f.User != "" {
		f.Tabs = v.tabs(f.View)
	}
	var html bytes.Buffer
	for _, part := range []string{"top", f.View, "bottom"} {
		if err := v.templates.ExecuteTemplate(&html, part, f); err != nil {
			v.Host.Log.Error("cannot draw the page", "view", f.View, "err", err)
			http.Error(v.w, bot.AsError(err).Msg, http.StatusInternalServerError)
			return
		}
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = v.w.Write(html.Bytes()) // the client has gone
}

// redirect keeps the URL relative, where http.Redirect would not.
func (v *visit) redirect(to string) error {
	v.w.Header().Set("Location", to)
	v.w.WriteHeader(http.StatusSeeOther)
	return nil
}

// A piece is a part of a reply's text.
type piece struct {
	Text string
	Code bool
}

// spans splits text at the backticks of its code spans, so that the template escapes every piece.
func (s *site) spans(text string) (pieces []piece) {
	for i, part := range strings.Split(bot.Reply{Text: text}.WithPrefix(s.Host.Pipeline.Prefix).Text, "`") {
		pieces = append(pieces, piece{part, i%2 == 1})
	}
	return pieces
}

// visible keeps a person's text from hiding or reordering what stands around it.
func visible(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control) && !unicode.IsSpace(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// named returns an identity or a channel as plain text, by its last name if it has one.
func (s *site) named(id string) string {
	if shown := s.Host.Engine.LastKnown().Show(id); shown != bot.Code(id) {
		return strings.ReplaceAll(shown, "`", "")
	}
	return id
}

func (s *site) withNames(text string) string { return s.Host.Engine.LastKnown().WithNames(text) }
