package tokens_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"testing"

	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/config"
)

// rsaKey returns a new key and its public half, in PEM.
func rsaKey(t *testing.T) (private, public config.Secret) {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	private = config.Secret(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
	public = config.Secret(pem.EncodeToMemory(&pem.Block{Type: "RSA PUBLIC KEY", Bytes: x509.MarshalPKCS1PublicKey(&key.PublicKey)}))
	return private, public
}

func load(t *testing.T, secret config.Secret, old ...config.Secret) *tokens.Keys {
	t.Helper()
	keys, err := tokens.LoadKeys(config.Tokens{Secret: secret, OldSecrets: old}, t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	return keys
}

func TestAnOldKeyKeepsItsDigestUnlessItIsPublic(t *testing.T) {
	t.Parallel()
	first, firstPublic := rsaKey(t)
	second, _ := rsaKey(t)
	want := load(t, first).Digest("text")
	rotated := load(t, second, first)
	if old := rotated.OldDigests(); len(old) != 1 || old[0]("text") != want || rotated.Digest("text") == want {
		t.Error("the old key's digest is lost, or is still the current one")
	}
	if old := load(t, second, firstPublic).OldDigests(); len(old) != 0 {
		t.Error("a public key has a digest")
	}
}
