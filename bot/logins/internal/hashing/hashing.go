// Package hashing makes and checks password hashes with Argon2id, a few at a time.
package hashing

import (
	"context"
	"crypto/md5"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"runtime"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

const (
	saltBytes, keyBytes = 16, 32
	maxRunning          = 4
	maxWaiting          = 128
	// colloquyMark starts a hash of a Colloquy hash. The name that went into that comes next.
	colloquyMark = "$colloquy$"
	costFormat   = "m=%d,t=%d,p=1"
)

// ErrBusy means that too many hashes are waiting.
var ErrBusy = errors.New("too many hashes are waiting")

var errDamaged = errors.New("a stored password hash is damaged")

type cost struct{ kib, passes uint32 }

// A Hasher is safe for concurrent use. Its memory is bounded by how many hashes it runs at once.
type Hasher struct {
	cost              cost
	admitted, running chan struct{}
}

// New returns a Hasher that takes 19 MiB and two passes a hash, and leaves half the cores to other work.
func New() *Hasher {
	running := min(max(runtime.GOMAXPROCS(0)/2, 1), maxRunning)
	return &Hasher{cost{19 << 10, 2}, make(chan struct{}, running+maxWaiting), make(chan struct{}, running)}
}

// derive takes the password in NFC, since keyboards differ in how they write an accent.
func (h *Hasher) derive(ctx context.Context, password string, salt []byte, c cost) ([]byte, error) {
	select {
	case h.admitted <- struct{}{}:
		defer func() { <-h.admitted }()
	default:
		return nil, ErrBusy
	}
	select {
	case h.running <- struct{}{}:
		defer func() { <-h.running }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	return argon2.IDKey([]byte(norm.NFC.String(password)), salt, c.passes, c.kib, 1, keyBytes), nil
}

// Hash returns a password's hash in the PHC string format.
func (h *Hasher) Hash(ctx context.Context, password string) (string, error) {
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt) // never fails
	key, err := h.derive(ctx, password, salt, h.cost)
	if err != nil {
		return "", err
	}
	return h.prefix() + base64.RawStdEncoding.EncodeToString(salt) + "$" + base64.RawStdEncoding.EncodeToString(key), nil
}

func (h *Hasher) prefix() string {
	return fmt.Sprintf("$argon2id$v=19$"+costFormat+"$", h.cost.kib, h.cost.passes)
}

// Import returns a hash that matches the same password as the Colloquy hash of a user with that name,
// which has no $ in it. The MD5 is itself hashed, so that the store never holds one that is quick to crack.
func (h *Hasher) Import(ctx context.Context, name, md5Hex string) (string, error) {
	hash, err := h.Hash(ctx, strings.ToLower(md5Hex))
	if err != nil {
		return "", err
	}
	return colloquyMark + strings.ToLower(name) + hash, nil
}

// Current reports whether a hash is as Hash would make it now.
func (h *Hasher) Current(hash string) bool { return strings.HasPrefix(hash, h.prefix()) }

// Matches reports whether a password is the hash's. The empty hash matches nothing, and takes as long.
func (h *Hasher) Matches(ctx context.Context, hash, password string) (bool, error) {
	if hash == "" {
		_, err := h.Hash(ctx, password)
		return false, err
	}
	if rest, ok := strings.CutPrefix(hash, colloquyMark); ok {
		name, inner, _ := strings.Cut(rest, "$")
		sum := md5.Sum([]byte(name + password))
		hash, password = "$"+inner, hex.EncodeToString(sum[:])
	}
	c, salt, want, err := parse(hash)
	if err != nil {
		return false, err
	}
	got, err := h.derive(ctx, password, salt, c)
	return err == nil && subtle.ConstantTimeCompare(got, want) == 1, err
}

// parse bounds the cost, which may have come in with a backup.
func parse(hash string) (c cost, salt, key []byte, err error) {
	parts := strings.Split(hash, "$")
	if len(parts) != 6 || parts[1] != "argon2id" || parts[2] != "v=19" {
		return c, nil, nil, errDamaged
	}
	_, costErr := fmt.Sscanf(parts[3], costFormat, &c.kib, &c.passes)
	salt, saltErr := base64.RawStdEncoding.DecodeString(parts[4])
	key, keyErr := base64.RawStdEncoding.DecodeString(parts[5])
	if errors.Join(costErr, saltErr, keyErr) != nil || len(key) != keyBytes || c.kib > 128<<10 || c.passes < 1 || c.passes > 16 {
		return c, nil, nil, errDamaged
	}
	return c, salt, key, nil
}
