package web

import (
	"context"
	"net/http"
	"time"

	"github.com/grantbot/grantbot/bot"
)

func status(reply bot.Reply) int {
	switch reply.Error {
	case "":
		if reply.Pending {
			return http.StatusAccepted
		}
		return http.StatusOK
	case bot.Invalid:
		return http.StatusBadRequest
	case bot.Unauthenticated:
		return http.StatusUnauthorized
	case bot.Denied:
		return http.StatusForbidden
	case bot.NotFound:
		return http.StatusNotFound
	case bot.Conflict:
		return http.StatusConflict
	case bot.TooLarge:
		return http.StatusRequestEntityTooLarge
	case bot.Limited:
		return http.StatusTooManyRequests
	case bot.Failed:
		return http.StatusBadGateway
	case bot.Unavailable:
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

func respond(w http.ResponseWriter, reply bot.Reply) error { return write(w, status(reply), reply) }

// fail has nothing to do about a client that has gone.
func fail(w http.ResponseWriter, err error) {
	setRetryAfter(w, err)
	_ = respond(w, bot.Failure(err))
}

func write(w http.ResponseWriter, code int, reply bot.Reply) error {
	body, err := reply.MarshalJSON()
	if err != nil {
		return err
	}
	return writeJSON(w, code, append(body, '\n'))
}

func writeJSON(w http.ResponseWriter, code int, body []byte) error {
	h := w.Header()
	h["Content-Type"], h["Cache-Control"], h["X-Content-Type-Options"] = []string{"application/json"}, []string{"no-store"}, []string{"nosniff"}
	if code == http.StatusUnauthorized && h.Get("WWW-Authenticate") == "" {
		h.Set("WWW-Authenticate", bearerChallenge)
	}
	w.WriteHeader(code)
	_, err := w.Write(body)
	return err
}

// liftDeadlines is for work that may outlast the server's timeouts. Call timeWrite before answering.
func liftDeadlines(w http.ResponseWriter) {
	control := http.NewResponseController(w)
	_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})
}

// timeWrite gives the client writeTimeout from now to take what is written.
func timeWrite(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout)) // the write reports a dead connection
}

// An exchange is the Conversation of one request.
type exchange struct {
	w    http.ResponseWriter
	r    *http.Request
	sent bool
}

// Send implements bot.Conversation.
func (e *exchange) Send(_ context.Context, reply bot.Reply) error {
	if reply.Interim || e.sent {
		return nil
	}
	e.sent = true
	if e.r.Context().Err() != nil && reply.Undelivered != nil {
		return e.r.Context().Err()
	}
	timeWrite(e.w)
	return respond(e.w, reply)
}
