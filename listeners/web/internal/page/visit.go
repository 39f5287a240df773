package page

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
)

// The cookies. The first is the browser's secret, which a login replaces; the others are signed with it.
const (
	secretCookie = "grantbot"
	noticeCookie = "grantbot-notice"
	nextCookie   = "grantbot-next"
	undoCookie   = "grantbot-undo"
)

var secretShape = regexp.MustCompile(`^[A-Z2-7]{26,64}$`)

// A visit is one request from a browser.
type visit struct {
	*site
	w      http.ResponseWriter
	r      *http.Request
	secret string
	caller bot.Caller
	key    string          // of the form that it sends; see formKey
	stale  bool            // that form is from this site, but was given to another secret
	offers map[string]bool // what may has answered

	reloads, placesNotice bool // as in frame
}

// begin finds out who is there, and refuses a form that this page did not give to this browser.
func (v *visit) begin() (err error) {
	v.caller = v.Message(v.r).Caller
	posted := v.r.Method == http.MethodPost
	v.secret = v.cookie(secretCookie)
	if secretShape.MatchString(v.secret) {
		err = v.identify()
	} else {
		v.secret = rand.Text()
		if !posted { // another site's form comes with no cookie, and must not replace it
			v.setCookie(secretCookie, v.secret, 0)
		}
	}
	if err == nil {
		err = v.readForm()
	}
	if err != nil || !posted {
		return err
	}
	foreign := v.origins.Check(v.r) != nil
	v.stale = !foreign && !hmac.Equal([]byte(v.r.PostForm.Get("csrf")), []byte(v.sign("form")))
	if foreign || v.stale {
		return bot.Errorf(bot.Denied, "That form is out of date or came from another site, so nothing was done. Open the page again. It needs cookies.")
	}
	return nil
}

// readForm takes files only with a command's form, and only from someone who is logged in.
func (v *visit) readForm() error {
	if v.r.Pattern != "POST /run" || !strings.HasPrefix(v.r.Header.Get("Content-Type"), "multipart/") {
		return v.Form(v.w, v.r)
	}
	if v.caller.UserID == "" {
		return bot.Errorf(bot.Unauthenticated, "Your login has ended, so nothing was done.")
	}
	m := v.Message(v.r)
	m.Caller = v.caller
	return v.FormWithFiles(v.w, v.r, m)
}

// identify looks twice, since another replica may have logged the browser in a moment ago.
func (v *visit) identify() error {
	seat := devices.BrowserSeat(v.secret)
	v.Host.Engine.Identify(v.r.Context(), &v.caller, seat)
	if v.caller.UserID != "" {
		return nil
	}
	_, err := v.Host.Engine.CatchUp()
	v.Host.Engine.Identify(v.r.Context(), &v.caller, seat)
	return err
}

func (v *visit) field(name string) string { return strings.TrimSpace(v.r.Form.Get(name)) }

// fields returns those of the named fields that were filled in, as arguments.
func (v *visit) fields(names ...string) bot.Args {
	args := bot.Args{}
	for _, name := range names {
		if value := v.field(name); value != "" {
			args[name] = []string{value}
		}
	}
	return args
}

// run runs a command as the visitor. Its session is looked up again, in case it has just ended.
func (v *visit) run(command string, args bot.Args) (bot.Reply, error) {
	return v.runAs(v.caller.LoggedOut(), v.secret, command, args)
}

func (v *visit) runAs(caller bot.Caller, secret, command string, args bot.Args) (bot.Reply, error) {
	return v.ask(v.message(caller, secret, command, args))
}

// look is run for what a screen shows of itself, which the audit trail need not keep.
func (v *visit) look(command string, args bot.Args) (bot.Reply, error) {
	m := v.message(v.caller.LoggedOut(), v.secret, command, args)
	m.Glance = true
	return v.ask(m)
}

func (v *visit) message(caller bot.Caller, secret, command string, args bot.Args) *bot.Message {
	noun, verb, _ := strings.Cut(command, " ")
	m := v.Message(v.r)
	m.Caller, m.Seat, m.Command = caller, devices.BrowserSeat(secret), &bot.Command{Noun: noun, Verb: verb, Args: args}
	m.Seat.Label = browserName(v.r)
	return m
}

func (v *visit) ask(m *bot.Message) (bot.Reply, error) {
	reply := v.Ask(v.w, m)
	if reply.Error != "" {
		return reply, &bot.Error{Kind: reply.Error, Msg: reply.Text}
	}
	return reply, nil
}

// fetch runs a command, and returns its data.
func fetch[T any](v *visit, command string, args bot.Args) (T, error) {
	return dataOf[T](v.run(command, args))
}

// glance is fetch, by look.
func glance[T any](v *visit, command string, args bot.Args) (T, error) {
	return dataOf[T](v.look(command, args))
}

func dataOf[T any](reply bot.Reply, err error) (data T, _ error) {
	if err == nil {
		err = json.Unmarshal(reply.Data, &data)
	}
	return data, err
}

// may says whether something is worth offering. The gate decides again when it is used.
// A visit asks once about each permission, since a link of the chain may call a service for it.
func (v *visit) may(permission string) bool {
	allowed, asked := v.offers[permission]
	if !asked {
		allowed = v.Host.Pipeline.Gate.Allows(v.r.Context(), &v.caller, permission)
		v.offers[permission] = allowed
	}
	return allowed
}

// act runs a command that changes something, and sends the browser back, or to the account page, with the result.
func (v *visit) act(command string, args bot.Args) error {
	reply, err := v.run(command, args)
	if err != nil {
		return err
	}
	return v.tell(reply, cmp.Or(v.back(), "./"))
}

// tell sends the browser to a page, which shows a reply.
func (v *visit) tell(reply bot.Reply, page string) error {
	v.keep(noticeCookie, bot.Clip(cmp.Or(reply.Text, "Done."), 2000), time.Minute)
	v.keep(undoCookie, reply.Undo, time.Minute)
	return v.redirect(page)
}

func (v *visit) takeNotice() notice {
	n, undo := notice{Text: v.take(noticeCookie)}, v.take(undoCookie)
	n.Undo = v.undoButton(undo, cmp.Or(strings.TrimPrefix(v.r.URL.Path, "/"), "./")+"?"+v.r.URL.Query().Encode())
	return n
}

func (v *visit) sign(text string) string {
	mac := hmac.New(sha256.New, []byte(v.secret))
	mac.Write([]byte(text))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// keep has the browser hold text for a later take.
func (v *visit) keep(name, text string, life time.Duration) {
	v.setCookie(name, base64.RawURLEncoding.EncodeToString([]byte(text))+"."+v.sign(name+" "+text), life)
}

// take returns what was kept under a name, once, or "".
func (v *visit) take(name string) string {
	encoded, signature, found := strings.Cut(v.cookie(name), ".")
	if !found {
		return ""
	}
	v.setCookie(name, "", -time.Second)
	text, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || !hmac.Equal([]byte(signature), []byte(v.sign(name+" "+string(text)))) {
		return ""
	}
	return string(text)
}

// cookieName has the prefix with which a browser takes a cookie only from this host, and only by HTTPS.
func (v *visit) cookieName(name string) string {
	if v.Secure {
		return "__Host-" + name
	}
	return name
}

func (v *visit) cookie(name string) string {
	if cookie, err := v.r.Cookie(v.cookieName(name)); err == nil {
		return cookie.Value
	}
	return ""
}

// setCookie sets a cookie until the browser closes if life is zero, and deletes it if life is negative.
// It is Lax, since people come by links from chat and from devices.
func (v *visit) setCookie(name, value string, life time.Duration) {
	http.SetCookie(v.w, &http.Cookie{
		Name: v.cookieName(name), Value: value, Path: "/", MaxAge: int(life.Seconds()),
		HttpOnly: true, Secure: v.Secure, SameSite: http.SameSiteLaxMode,
	})
}
