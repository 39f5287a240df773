package web

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/workloads"
)

// TrustWorkloads has the routes that take a token take workloads' JWTs too. Call it before Run.
func (s *Server) TrustWorkloads(service *workloads.Service) { s.workloads = service }

// bearerToken returns a request's token, or "".
func bearerToken(r *http.Request) string {
	token := r.Header.Get("Authorization")
	if scheme, _, _ := strings.Cut(token, " "); !strings.EqualFold(scheme, "Bearer") {
		token = r.Header.Get("Authentication")
	}
	if scheme, rest, _ := strings.Cut(token, " "); strings.EqualFold(scheme, "Bearer") {
		token = strings.TrimSpace(rest)
	}
	return token
}

// authenticated starts a Message from the bearer token's user, within the listener's rate limit.
func (s *Server) authenticated(r *http.Request) (*bot.Message, error) {
	token := bearerToken(r)
	if token == "" {
		return nil, bot.Errorf(bot.Unauthenticated, "Send a token, as the header `Authorization: Bearer TOKEN`. `!!token create` makes one.")
	}
	m := s.message(r)
	err := s.tokens.Authenticate(&m.Caller, token)
	if err != nil && s.workloads != nil && s.workloads.Knows(token) {
		err = s.workloads.Authenticate(r.Context(), &m.Caller, token)
	}
	return m, s.paced(m, err)
}

// paced counts a call against its user or, if its token failed, against its address. So a stranger uses up nobody's allowance.
func (s *Server) paced(m *bot.Message, failure error) error {
	if failure == nil {
		return s.pace(m.Caller.UserID)
	}
	if err := s.pace("at " + limit.Network(m.Remote)); err != nil {
		return err
	}
	return failure
}

// tooFast is the refusal of a call that is over a rate limit. Nothing of the call has been done.
type tooFast struct{ wait time.Duration }

func (t tooFast) seconds() int { return int(math.Ceil(t.wait.Seconds())) }

func (t tooFast) Error() string { return t.Unwrap().Error() }

func (t tooFast) Unwrap() error {
	return bot.Errorf(bot.Limited, "That is too many calls. Try again in %d s.", t.seconds())
}

// pace takes one call from a caller's allowance.
func (s *Server) pace(caller string) error {
	if s.settings.CallRate.Count == 0 {
		return nil
	}
	if wait := s.calls.Take(caller, s.host.Engine.Now()); wait > 0 {
		return tooFast{wait}
	}
	return nil
}

func setRetryAfter(w http.ResponseWriter, err error) {
	if fast, ok := errors.AsType[tooFast](err); ok {
		w.Header().Set("Retry-After", fmt.Sprint(fast.seconds()))
	}
}

// bearerChallenge is what RFC 6750 has a 401 say to a request with no token.
const bearerChallenge = `Bearer realm="grantbot"`

// A challenger answers a request that has a token. To a refusal it adds what RFC 6750 calls the fault.
type challenger struct{ http.ResponseWriter }

func (c challenger) WriteHeader(code int) {
	if code == http.StatusUnauthorized || code == http.StatusForbidden {
		fault := map[int]string{http.StatusUnauthorized: "invalid_token", http.StatusForbidden: "insufficient_scope"}[code]
		challenge := cmp.Or(c.Header().Get("WWW-Authenticate"), bearerChallenge)
		c.Header().Set("WWW-Authenticate", fmt.Sprintf("%s, error=%q", challenge, fault))
	}
	c.ResponseWriter.WriteHeader(code)
}

// Unwrap serves http.ResponseController.
func (c challenger) Unwrap() http.ResponseWriter { return c.ResponseWriter }
