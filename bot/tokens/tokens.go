// Package tokens signs and verifies the JWTs that stand for stored token records.
package tokens

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
)

// DefaultLife is how long a token lasts unless it is told otherwise.
const DefaultLife = 30 * 24 * time.Hour

// A Service implements bot.Tokens.
type Service struct {
	*Keys
	engine *access.Engine
	parser *jwt.Parser
	// verified spares the signature check only. The record is looked up on every use.
	verified *limit.Cache[verified]
}

type verified struct {
	id, user string
	expires  time.Time
}

// New returns a Service.
func New(keys *Keys, engine *access.Engine) *Service {
	return &Service{Keys: keys, engine: engine, verified: limit.NewCache[verified](4096), parser: jwt.NewParser(
		jwt.WithValidMethods([]string{keys.all[0].method().Alg()}), jwt.WithStrictDecoding(), jwt.WithExpirationRequired(),
		jwt.WithIssuer(keys.settings.Issuer), jwt.WithAudience(keys.settings.Audience...), jwt.WithTimeFunc(engine.Now),
	)}
}

// Sign returns the JWT for a record.
func (s *Service) Sign(t *access.Token) (string, error) {
	k := s.all[0]
	token := jwt.NewWithClaims(k.method(), jwt.RegisteredClaims{
		Issuer: s.settings.Issuer, Audience: s.settings.Audience, Subject: t.User, ID: t.ID, IssuedAt: jwt.NewNumericDate(t.Created),
		ExpiresAt: jwt.NewNumericDate(t.Expires.Add(time.Second - 1)), // whole seconds, rounded up; the record is exact
	})
	token.Header["kid"] = k.id
	if k.private != nil {
		return token.SignedString(k.private)
	}
	return token.SignedString(k.secret)
}

func (s *Service) verify(raw string) (verified, error) {
	if v, ok := s.verified.Get(raw); ok {
		return v, nil
	}
	var claims jwt.RegisteredClaims
	_, err := s.parser.ParseWithClaims(raw, &claims, func(t *jwt.Token) (any, error) {
		id, named := t.Header["kid"]
		for _, k := range s.all {
			if named && id != k.id {
				continue
			}
			if k.public != nil {
				return k.public, nil
			}
			return k.secret, nil
		}
		return nil, errors.New("unknown key")
	})
	switch {
	case errors.Is(err, jwt.ErrTokenExpired):
		return verified{}, bot.Errorf(bot.Unauthenticated, "That token has expired.")
	case err != nil:
		return verified{}, bot.Errorf(bot.Unauthenticated, "That is not a valid token of this bot.")
	}
	v := verified{claims.ID, claims.Subject, claims.ExpiresAt.Time}
	s.verified.Put(strings.Clone(raw), v)
	return v, nil
}

// record returns the live record behind a JWT.
func (s *Service) record(state *access.State, raw string) (*access.Token, error) {
	v, err := s.verify(raw)
	if err != nil {
		return nil, err
	}
	t := access.Get[*access.Token](state, v.id)
	if t == nil { // another replica may have made it a moment ago
		if state, err = s.engine.CatchUp(); err != nil {
			return nil, err
		}
		t = access.Get[*access.Token](state, v.id)
	}
	switch now := s.engine.Now(); {
	case t == nil || t.User != v.user:
		return nil, bot.Errorf(bot.Unauthenticated, "That token has been revoked.")
	case !now.Before(v.expires) || !now.Before(t.Expires):
		return nil, bot.Errorf(bot.Unauthenticated, "That token has expired.")
	}
	return t, nil
}

// Authenticate implements bot.Tokens.
func (s *Service) Authenticate(c *bot.Caller, raw string) error {
	state, err := s.engine.State()
	if err != nil {
		return err
	}
	t, err := s.record(state, bot.Unescape(raw))
	if err != nil {
		return err
	}
	if c.Device != nil {
		return bot.Errorf(bot.Denied, "A device cannot use a token.")
	}
	c.UserID, c.User, c.Proof, c.TokenID, c.LoginID = t.User, s.engine.LastKnown().SubjectName(t.User), bot.ByToken, t.ID, t.Login
	if t.Agent {
		c.Via, c.ViaName = bot.ViaAgent, t.Label
	}
	return nil
}

// Leaked implements bot.Tokens.
func (s *Service) Leaked(ctx context.Context, m *bot.Message, raw string) (bool, error) {
	t, err := s.record(s.engine.LastKnown(), s.trim(raw))
	if err != nil && bot.AsError(err).Kind == bot.Unavailable { // it is ours, and may be live
		return true, err
	} else if t == nil {
		return false, nil
	}
	return true, s.engine.Maintain(ctx, &m.Caller, "token posted in public", func(tx *access.Tx) error {
		for _, doomed := range append(tx.MadeWith(tx.Now, t.ID), t) { // a reader may have made those
			tx.RevokeTokens(doomed.User, func(other *access.Token) bool { return other.ID == doomed.ID })
		}
		return nil
	})
}

// trim cuts off what follows a token with no space between, such as the _ that closes Markdown's italics.
func (s *Service) trim(raw string) string {
	for _, k := range s.all {
		if end := strings.LastIndexByte(raw, '.') + 1 + k.signatureLen(); end < len(raw) {
			if _, err := s.verify(raw[:end]); err == nil {
				return raw[:end]
			}
		}
	}
	return raw
}

// Revoke revokes a token on the bot's own account, for a reason that goes in the audit trail.
func (s *Service) Revoke(ctx context.Context, c *bot.Caller, t *access.Token, reason string) error {
	return s.engine.Maintain(ctx, c, reason, func(tx *access.Tx) error {
		tx.RevokeTokens(t.User, func(other *access.Token) bool { return other.ID == t.ID })
		return nil
	})
}
