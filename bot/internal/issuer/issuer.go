// Package issuer verifies the JWTs that another service has signed, with keys that it keeps and fetches at a bounded rate.
package issuer

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/httpclient"
	"github.com/grantbot/grantbot/config"
)

const (
	maxToken = 16 << 10
	// clockSlack is how far the issuer's clock may be ahead. A token that has expired gets none.
	clockSlack = time.Minute
)

// Settings say who an issuer is, and where its keys are.
type Settings struct {
	Name     string // as in the claim iss
	KeysURL  string
	KeysFile config.Path
	TLSCA    config.Path
}

// An Issuer is safe for concurrent use.
type Issuer struct {
	Settings
	client *http.Client
	now    func() time.Time
	log    *slog.Logger

	set      atomic.Pointer[keySet]
	fetching sync.Mutex
}

// New returns an Issuer. It reads a file of keys at once, so that a bad one stops the start, and fetches nothing yet.
func New(settings Settings, now func() time.Time, log *slog.Logger) (*Issuer, error) {
	trust, err := config.Trust(settings.TLSCA)
	if err != nil {
		return nil, err
	}
	transport := httpclient.SingleUse()
	transport.TLSClientConfig = trust
	i := &Issuer{Settings: settings, client: httpclient.New(), now: now, log: log}
	i.client.Transport = transport
	i.set.Store(&keySet{})
	if settings.KeysFile != "" {
		_, err = i.Check(context.Background())
	}
	return i, err
}

// NameIn returns the issuer that a JWT claims to be from, or "". Nothing has been verified.
func NameIn(raw string) string {
	var claims jwt.RegisteredClaims
	if len(raw) > maxToken {
		return ""
	}
	if _, _, err := jwt.NewParser().ParseUnverified(raw, &claims); err != nil {
		return ""
	}
	return claims.Issuer
}

// Claims has each claim's values as text. A list has several, and a claim inside an object is named like outer.inner.
type Claims map[string][]string

func (c Claims) add(name string, value any) {
	switch value := value.(type) {
	case string:
		c[name] = append(c[name], value)
	case json.Number:
		c[name] = append(c[name], value.String())
	case bool:
		c[name] = append(c[name], strconv.FormatBool(value))
	case []any:
		for _, item := range value {
			c.add(name, item)
		}
	case map[string]any:
		for inner, item := range value {
			c.add(name+"."+inner, item)
		}
	}
}

// Verify checks a JWT's signature, issuer and times. The audience is for the caller to check.
func (i *Issuer) Verify(ctx context.Context, raw string) (Claims, error) {
	var unreachable error
	keysFor := func(token *jwt.Token) (any, error) {
		id, _ := token.Header["kid"].(string)
		keys, err := i.keysNamed(ctx, id)
		unreachable = err
		var set jwt.VerificationKeySet
		for _, key := range keys {
			set.Keys = append(set.Keys, key)
		}
		return set, err
	}
	all := jwt.MapClaims{}
	_, err := jwt.ParseWithClaims(raw, all, keysFor,
		jwt.WithValidMethods([]string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}),
		jwt.WithIssuer(i.Name), jwt.WithExpirationRequired(), jwt.WithLeeway(clockSlack), jwt.WithTimeFunc(i.now), jwt.WithJSONNumber())
	end, _ := all.GetExpirationTime() // it is there, unless err says otherwise
	switch {
	case unreachable != nil:
		return nil, bot.Errorf(bot.Unavailable, "I cannot get the keys of that token's issuer. The bot's log says why.")
	case errors.Is(err, jwt.ErrTokenExpired), err == nil && !i.now().Before(end.Time):
		return nil, bot.Errorf(bot.Unauthenticated, "That token has expired.")
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return nil, bot.Errorf(bot.Unauthenticated, "That token is not valid yet. A clock may be wrong.")
	case err != nil:
		return nil, bot.Errorf(bot.Unauthenticated, "That token is not signed by its issuer, or has no end.")
	}
	claims := Claims{}
	for name, value := range all {
		claims.add(name, value)
	}
	return claims, nil
}
