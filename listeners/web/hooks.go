package web

import (
	"io"
	"net/http"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/triggers"
)

const (
	// maxPayload is the most that GitHub sends.
	maxPayload = 25 << 20
	// maxPayloadShape bounds the part of a payload that costs many times its size to decode.
	maxPayloadShape = 2 << 20
	// maxLargePayloads is how many of over maxBody are read at a time. A signature is known only once all has been read.
	maxLargePayloads = 2
)

// ServeHooks adds the route of the config's hooks.
func (s *Server) ServeHooks(service *triggers.Service) {
	hooks := &hooks{s, service, make(chan struct{}, maxLargePayloads)}
	s.mount(route{"POST", "/v1/hooks/{name}", hooks.serve})
}

type hooks struct {
	*Server
	service *triggers.Service
	large   chan struct{}
}

func (h *hooks) serve(w http.ResponseWriter, r *http.Request) {
	reply, err := h.take(r)
	if err != nil {
		h.host.Pipeline.TurnedAway(err)
		reply = bot.Failure(err)
		setRetryAfter(w, err)
	}
	if cause := bot.AsError(err); cause != nil && cause.Err != nil {
		h.host.Log.Error("a hook failed", "err", bot.Redact(cause.Err.Error()))
	}
	timeWrite(w)
	_ = respond(w, reply) // a sender that has gone sends it again
}

func (h *hooks) take(r *http.Request) (bot.Reply, error) {
	name, signature := r.PathValue("name"), r.Header.Get("X-Hub-Signature-256")
	signed := signature != "" && h.service.TakesSignature(name)
	m := h.message(r)
	if !signed {
		permission, err := chain.Permission(triggers.HookPermission(name))
		if err == nil {
			m, err = h.permitted(r, permission)
		}
		if err != nil {
			return bot.Reply{}, err
		}
	}
	body, done, err := h.read(r)
	defer done()
	if err == nil && signed {
		err = h.service.Verify(&m.Caller, name, body, signature)
	}
	if err == nil && signed {
		err = h.host.Pipeline.Gate.Admit(r.Context(), m, h.admitted)
	}
	if err != nil {
		return bot.Reply{}, err
	}
	if len(body) > maxPayloadShape && bytesOutsideStrings(body) > maxPayloadShape {
		return bot.Reply{}, bot.Errorf(bot.TooLarge, "The payload has too many values.")
	}
	return h.service.Accept(h.work, m, name, triggers.Delivery{Body: body, Event: r.Header.Get("X-Github-Event")}, signed)
}

// read returns the body. Call done once it is no longer needed.
func (h *hooks) read(r *http.Request) (body []byte, done func(), err error) {
	done = func() {}
	tooLarge := bot.Errorf(bot.TooLarge, "The payload is over the limit of 25 MiB.")
	if r.ContentLength > maxPayload {
		return nil, done, tooLarge
	}
	body, err = io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	if err == nil && len(body) > maxBody {
		select {
		case h.large <- struct{}{}:
			done = func() { <-h.large }
		default:
			return nil, done, bot.Errorf(bot.Unavailable, "Other large payloads are being read. Send this one again.")
		}
		var rest []byte
		rest, err = io.ReadAll(io.LimitReader(r.Body, maxPayload-maxBody))
		body = append(body, rest...)
	}
	switch {
	case err != nil:
		return nil, done, bot.Errorf(bot.Invalid, "The request's body did not arrive whole.")
	case len(body) > maxPayload:
		return nil, done, tooLarge
	}
	return body, done, nil
}
