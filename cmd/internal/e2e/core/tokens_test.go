package core_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"math/big"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const secret, nextSecret = "0123456789abcdef0123456789abcdef", "fedcba9876543210fedcba9876543210"

func toPEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func pkcs8(t *testing.T, key crypto.PrivateKey) string {
	t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	bottest.Must(t, err)
	return toPEM("PRIVATE KEY", der)
}

func wantStatus(t *testing.T, b *bottest.Bot, what, token string, status int) {
	t.Helper()
	if got := b.Post(token, "echo hi"); got.Status != status {
		t.Errorf("%s: got %d %s, want %d", what, got.Status, got.Body, status)
	}
}

// resign returns a token's claims and key id, edited, under another signature.
func resign[Key any](t *testing.T, token string, method jwt.SigningMethod, key Key, edit func(*jwt.RegisteredClaims)) string {
	t.Helper()
	var claims jwt.RegisteredClaims
	parsed, _, err := jwt.NewParser().ParseUnverified(token, &claims)
	bottest.Must(t, err)
	if edit != nil {
		edit(&claims)
	}
	forged := jwt.NewWithClaims(method, claims)
	forged.Header["kid"] = parsed.Header["kid"]
	signed, err := forged.SignedString(key)
	bottest.Must(t, err)
	return signed
}

func TestClaimsAndForgeries(t *testing.T) {
	t.Parallel()
	b, token := talker(t, bottest.Setup{Config: bottest.API + `tokens: {issuer: acme, audience: [bots], secret: "${SECRET}"}`, Env: map[string]string{"SECRET": secret}})
	var claims jwt.RegisteredClaims
	parsed, err := jwt.ParseWithClaims(token, &claims, func(*jwt.Token) (any, error) { return []byte(secret), nil },
		jwt.WithValidMethods([]string{"HS256"}), jwt.WithIssuer("acme"), jwt.WithAudience("bots"), jwt.WithTimeFunc(b.Now))
	bottest.Must(t, err)
	if life := claims.ExpiresAt.Sub(bottest.Epoch); claims.Subject == "" || claims.ID == "" || parsed.Header["kid"] == nil || life.Round(time.Minute) != 30*24*time.Hour {
		t.Errorf("got %+v with %v", claims, parsed.Header)
	}
	wantStatus(t, b, "signed again as it was", resign(t, token, jwt.SigningMethodHS256, []byte(secret), nil), http.StatusOK)
	wantStatus(t, b, "another secret", resign(t, token, jwt.SigningMethodHS256, []byte(nextSecret), nil), http.StatusUnauthorized)
	wantStatus(t, b, "another algorithm", resign(t, token, jwt.SigningMethodHS512, []byte(secret), nil), http.StatusUnauthorized)
	wantStatus(t, b, "no algorithm", resign(t, token, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, nil), http.StatusUnauthorized)
	for what, edit := range map[string]func(*jwt.RegisteredClaims){
		"another issuer":   func(c *jwt.RegisteredClaims) { c.Issuer = "grantbot" },
		"another audience": func(c *jwt.RegisteredClaims) { c.Audience = []string{"grantbot"} },
		"another subject":  func(c *jwt.RegisteredClaims) { c.Subject = "someone" },
		"no record":        func(c *jwt.RegisteredClaims) { c.ID = "nosuch" },
		"no expiry":        func(c *jwt.RegisteredClaims) { c.ExpiresAt = nil },
		"expired":          func(c *jwt.RegisteredClaims) { c.ExpiresAt = jwt.NewNumericDate(bottest.Epoch) },
	} {
		wantStatus(t, b, what, resign(t, token, jwt.SigningMethodHS256, []byte(secret), edit), http.StatusUnauthorized)
	}
}

func TestSecretsRotate(t *testing.T) {
	t.Parallel()
	b, old := talker(t, bottest.Setup{})
	info, err := os.Stat(filepath.Join(b.Dir, "data", "secret"))
	bottest.Must(t, err)
	if info.Mode().Perm() != 0o600 {
		t.Errorf("the secret that was made has mode %v", info.Mode())
	}
	b.Restart()
	wantStatus(t, b, "after a restart", old, http.StatusOK)
	b.Write("grantbot.yml", bottest.API+"tokens: {secret: "+nextSecret+", old_secret_files: data/secret}")
	b.Restart()
	fresh := b.Token("lin", "")
	wantStatus(t, b, "under an old secret", old, http.StatusOK)
	b.Write("grantbot.yml", bottest.API+"tokens: {secret: "+nextSecret+"}")
	b.Restart()
	wantStatus(t, b, "under a dropped secret", old, http.StatusUnauthorized)
	wantStatus(t, b, "under the new secret", fresh, http.StatusOK)
}

func TestRSA(t *testing.T) {
	t.Parallel()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	bottest.Must(t, err)
	b, token := talker(t, bottest.Setup{Config: bottest.API + "tokens: {secret_file: key.pem}", Files: map[string]string{"key.pem": pkcs8(t, key)}})

	published := bottest.Field[[]map[string]string](t, []byte(bottest.Fetch(t, "GET", b.URL("api")+"/.well-known/jwks.json", "", "").Body), "keys")[0]
	number := func(name string) *big.Int {
		data, err := base64.RawURLEncoding.DecodeString(published[name])
		bottest.Must(t, err)
		return new(big.Int).SetBytes(data)
	}
	parsed, err := jwt.Parse(token, func(*jwt.Token) (any, error) { return &rsa.PublicKey{N: number("n"), E: int(number("e").Int64())}, nil },
		jwt.WithValidMethods([]string{"RS256"}), jwt.WithTimeFunc(b.Now))
	bottest.Must(t, err)
	if parsed.Header["kid"] != published["kid"] || published["d"] != "" {
		t.Errorf("the token has %v, and the key set %v", parsed.Header, published)
	}
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	bottest.Must(t, err)
	wantStatus(t, b, "the public key as a secret", resign(t, token, jwt.SigningMethodHS256, []byte(toPEM("PUBLIC KEY", public)), nil), http.StatusUnauthorized)

	b.Write("key.pem", "\ufeff"+strings.ReplaceAll(toPEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key)), "\n", "\r\n"))
	b.Restart()
	wantStatus(t, b, "the same key as PKCS#1, saved on Windows", token, http.StatusOK)
}
