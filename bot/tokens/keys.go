package tokens

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"

	"github.com/golang-jwt/jwt/v5"

	"github.com/grantbot/grantbot/config"
)

// A key is a string secret, or else an RSA key; an old one may be only the public half.
type key struct {
	id      string
	secret  []byte
	private *rsa.PrivateKey
	public  *rsa.PublicKey
}

func (k key) method() jwt.SigningMethod {
	if k.public != nil {
		return jwt.SigningMethodRS256
	}
	return jwt.SigningMethodHS256
}

// signatureLen is the length of a token's last part.
func (k key) signatureLen() int {
	if k.public != nil {
		return base64.RawURLEncoding.EncodedLen(k.public.Size())
	}
	return base64.RawURLEncoding.EncodedLen(sha256.Size)
}

// Keys is the key that signs, followed by those that only verify.
type Keys struct {
	settings config.Tokens
	all      []key
}

// LoadKeys reads the configured secrets. If there is none it uses the one kept in dataDir, and makes that if need be.
func LoadKeys(c config.Tokens, dataDir string) (*Keys, error) {
	k := &Keys{settings: c}
	var err error
	switch {
	case c.Secret != "":
		err = k.add("secret", []byte(c.Secret))
	case c.SecretFile != "":
		err = k.addFile(string(c.SecretFile))
	default:
		if err = keepSecret(filepath.Join(dataDir, "secret")); err == nil {
			err = k.addFile(filepath.Join(dataDir, "secret"))
		}
		if err != nil {
			return nil, err
		}
	}
	for _, old := range c.OldSecrets {
		err = errors.Join(err, k.add("old_secrets", []byte(old)))
	}
	for _, file := range c.OldFiles {
		err = errors.Join(err, k.addFile(string(file)))
	}
	if err != nil {
		return nil, c.Pos.Errorf("tokens: %w", err)
	}
	return k, nil
}

func newSecret() []byte { return []byte(rand.Text() + rand.Text()) }

// keepSecret makes the file appear whole or not at all. The store's lock keeps other processes out.
func keepSecret(path string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return config.WriteWhole(path, func(w io.Writer) error {
		_, err := w.Write(append(newSecret(), '\n'))
		return err
	})
}

func (k *Keys) addFile(path string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if text, err := config.Text(data); err == nil { // else it is raw bytes
		data = bytes.TrimSpace(text)
	}
	return k.add(path, data)
}

func (k *Keys) add(name string, data []byte) error {
	parsed, err := parseKey(data)
	switch {
	case err != nil:
		return fmt.Errorf("%s %w", name, err)
	case len(k.all) == 0 && parsed.public != nil && parsed.private == nil:
		return fmt.Errorf("%s is a public key, and signing needs the private one", name)
	case len(k.all) > 0 && parsed.method() != k.all[0].method():
		return fmt.Errorf("%s is for %s, but only the signing key's %s is accepted", name, parsed.method().Alg(), k.all[0].method().Alg())
	}
	k.all = append(k.all, parsed)
	return nil
}

func parseKey(data []byte) (key, error) {
	if !bytes.Contains(data, []byte("-----BEGIN")) {
		if len(data) < 32 {
			return key{}, fmt.Errorf("has %d bytes, and needs at least 32 bytes; `openssl rand -hex 32` makes one", len(data))
		}
		return key{id: encode(mac(data, "kid")[:8]), secret: data}, nil
	}
	data = bytes.ReplaceAll(bytes.TrimSpace(data), []byte(`\n`), []byte("\n")) // as one-line variables hold it
	var k key
	var err error
	if k.private, err = jwt.ParseRSAPrivateKeyFromPEM(data); err == nil {
		k.public = &k.private.PublicKey
	} else if k.public, err = jwt.ParseRSAPublicKeyFromPEM(data); err != nil {
		return key{}, errors.New("is PEM, but not an unencrypted RSA key in PKCS#1 or PKCS#8")
	}
	if k.public.N.BitLen() < 2048 {
		return key{}, fmt.Errorf("is an RSA key of %d bits, and needs at least 2048", k.public.N.BitLen())
	}
	sum := sha256.Sum256(x509.MarshalPKCS1PublicKey(k.public))
	k.id = encode(sum[:8])
	return k, nil
}

func encode(data []byte) string { return base64.RawURLEncoding.EncodeToString(data) }

func mac(secret []byte, text string) []byte {
	h := hmac.New(sha256.New, secret)
	h.Write([]byte(text))
	return h.Sum(nil)
}

// Digest returns a keyed hash under which to store a short-lived code: the store alone cannot reverse it.
func (k *Keys) Digest(code string) string { return k.all[0].digest(code) }

// OldDigests returns Digest as it was under each of the old secrets. A public key is no secret, and has none.
func (k *Keys) OldDigests() (old []func(string) string) {
	for _, one := range k.all[1:] {
		if one.secret != nil || one.private != nil {
			old = append(old, one.digest)
		}
	}
	return old
}

func (k key) digest(code string) string {
	secret := k.secret
	if secret == nil {
		secret = k.private.D.Bytes()
	}
	return encode(mac(mac(secret, "codes"), code))
}

// IDs returns the ID of the key that signs, and then of those that only verify. Each token shows its key's ID, so they are no secret.
func (k *Keys) IDs() (ids []string) {
	for _, one := range k.all {
		ids = append(ids, one.id)
	}
	return ids
}

// JWKS returns the public keys as a JSON Web Key Set. With string secrets it is empty.
func (k *Keys) JWKS() json.RawMessage {
	keys := []map[string]string{}
	for _, one := range k.all {
		if one.public != nil {
			keys = append(keys, map[string]string{
				"kty": "RSA", "use": "sig", "alg": "RS256", "kid": one.id,
				"n": encode(one.public.N.Bytes()), "e": encode(big.NewInt(int64(one.public.E)).Bytes()),
			})
		}
	}
	set, _ := json.Marshal(map[string][]map[string]string{"keys": keys}) // strings always encode
	return set
}
