package page

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/receipts"
)

// An answer is the response to a form, as it is kept for a repeat.
type answer struct {
	Status  int
	Headers http.Header
	Body    []byte
	UserID  string // who sent the form
}

// A recorder takes a response down. Deadlines still reach the connection.
type recorder struct {
	answer
	connection http.ResponseWriter
}

func (r *recorder) Header() http.Header         { return r.Headers }
func (r *recorder) WriteHeader(status int)      { r.Status = status }
func (r *recorder) Unwrap() http.ResponseWriter { return r.connection }

func (r *recorder) Write(p []byte) (int, error) {
	r.Body = append(r.Body, p...)
	return len(p), nil
}

// formKey is the same for two requests only if they are one form, from one showing of its page, filled in alike.
// It is "" for a form that this page did not number.
func (v *visit) formKey() (string, error) {
	if v.r.PostForm.Get("once") == "" {
		return "", nil
	}
	hash := sha256.New()
	_, _ = fmt.Fprintln(hash, v.r.URL.Path, v.r.Form.Encode()) // a hash takes all
	for _, file := range v.files() {
		content, err := file.Open(v.r.Context())
		if err != nil {
			return "", err
		}
		_, _ = fmt.Fprintf(hash, "%q %q %d\n", file.Arg, file.Name, file.Size)
		_, err = io.Copy(hash, content)
		_ = content.Close() // it was only read
		if err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%x", hash.Sum(nil)), nil
}

// once is the one rule for every form: sent again, to any replica, it gets the first answer and does nothing.
func (v *visit) once(handler func(*visit) error) (err error) {
	if v.key, err = v.formKey(); err != nil {
		return err
	}
	if v.key == "" || v.Receipts == nil {
		return handler(v)
	}
	var first *answer
	actOnce := v.Receipts.Once
	if wait := v.waitToKeep(); wait > 0 {
		actOnce, handler = v.Receipts.OnceHere, v.inFlood(handler, wait)
	}
	kept, err := actOnce(v.r.Context(), v.key, func() []byte {
		first = v.record(handler)
		return v.encode(first)
	})
	if first == nil && err == nil {
		err = json.Unmarshal(kept, &first)
	}
	if err != nil {
		return err
	}
	if len(first.Body) > 0 && first.UserID != v.caller.UserID { // it may show a secret
		return bot.Errorf(bot.Unauthenticated, "That form was sent before your login ended. It was not done again.")
	}
	v.send(first)
	return nil
}

// waitToKeep bounds what a flood of forms can have the store keep. It returns 0 if this one's answer may be kept.
func (v *visit) waitToKeep() time.Duration {
	now := v.Host.Engine.Now()
	if v.caller.UserID != "" {
		return v.senders.Take(v.caller.UserID, now)
	}
	if wait := v.senders.Take(limit.Network(v.Message(v.r).Remote), now); wait > 0 {
		return wait
	}
	return v.strangers.Take("", now)
}

// inFlood returns the handler for a form whose answer will not be stored, so that another replica would not know a repeat. It acts
// only where twice does no more than once, and a refusal would let a flood keep people from logging in or out, or from revoking.
func (v *visit) inFlood(handler func(*visit) error, wait time.Duration) func(*visit) error {
	if v.caller.UserID == "" || slices.Contains([]string{"POST /login", "POST /logout", "POST /revoke"}, v.r.Pattern) {
		return handler
	}
	wait = (wait + time.Second - 1).Truncate(time.Second)
	return func(*visit) error {
		return bot.Errorf(bot.Limited, "You have sent too many forms, so this one was not acted on. Send it again in %s.", bot.Span(wait))
	}
}

func (v *visit) record(handler func(*visit) error) *answer {
	taken := &recorder{answer{Status: http.StatusOK, Headers: http.Header{}, UserID: v.caller.UserID}, v.w}
	recorded := *v
	recorded.w = taken
	recorded.fail(handler(&recorded))
	return &taken.answer
}

// encode returns what to keep of an answer: nothing of one that asks to try again, and a note in place of a very long one.
func (v *visit) encode(a *answer) []byte {
	if a.Status == http.StatusTooManyRequests {
		return nil
	}
	encoded, _ := json.Marshal(a) // it has only plain fields
	if len(encoded) <= receipts.MaxAnswer {
		return encoded
	}
	return v.encode(v.record(func(v *visit) error {
		return v.show("result", "Done already", result{Reply: bot.Say("That form has been sent already, and its result was too long to keep.")})
	}))
}

func (v *visit) send(a *answer) {
	maps.Copy(v.w.Header(), a.Headers)
	v.w.WriteHeader(a.Status)
	_, _ = io.Copy(v.w, bytes.NewReader(a.Body)) // the client has gone
}

// repeatsLogin answers a form that is out of date only because it has itself replaced the browser's secret,
// as a login and a logout do. It reports whether it has.
func (v *visit) repeatsLogin() bool {
	key, err := v.formKey()
	if err != nil || key == "" || v.Receipts == nil {
		return false
	}
	var first answer
	kept, err := v.Receipts.Find(v.r.Context(), key)
	if err != nil || json.Unmarshal(kept, &first) != nil {
		return false
	}
	gaveSecret := func(cookie string) bool {
		return strings.HasPrefix(cookie, v.cookieName(secretCookie)+"="+v.secret+";")
	}
	if !slices.ContainsFunc(first.Headers["Set-Cookie"], gaveSecret) {
		return false
	}
	v.send(&first)
	return true
}
