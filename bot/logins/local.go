package logins

import (
	"context"
	"encoding/hex"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// Hash returns the hash to store for a new local password.
func (s *Service) Hash(ctx context.Context, password string) (string, error) {
	if s.options.NoLocal {
		return "", errNoLocal()
	}
	if err := checkPassword(password); err != nil {
		return "", err
	}
	hash, err := s.hasher.Hash(ctx, password)
	return hash, hashError(err)
}

// Import returns the hash to store for a user who had that name and MD5 hash in Colloquy.
func (s *Service) Import(ctx context.Context, name, md5Hex string) (string, error) {
	if s.options.NoLocal {
		return "", errNoLocal()
	}
	if sum, err := hex.DecodeString(md5Hex); err != nil || len(sum) != 16 {
		return "", bot.Errorf(bot.Invalid, "`--md5` takes a hash of 32 hexadecimal digits.")
	}
	hash, err := s.hasher.Import(ctx, name, md5Hex)
	return hash, hashError(err)
}

// matches counts a try at a local password, and makes it. With no user, or none that has
// a local password, it does the same work, so that neither time nor limits tell names apart.
func (s *Service) matches(ctx context.Context, call *bot.Call, u *access.User, name, password string) (bool, error) {
	attempt, err := s.startTry(call, bot.FoldName(name), func(own *access.User) bool { return u != nil && own.ID == u.ID })
	if err != nil {
		return false, err
	}
	hash := ""
	if u != nil && u.Authenticator == "" {
		hash = u.Password
	}
	ok, err := s.hasher.Matches(ctx, hash, password)
	if err != nil {
		attempt.refund()
	} else if ok {
		attempt.right()
	}
	return ok, hashError(err)
}

func (s *Service) checkLocal(ctx context.Context, call *bot.Call, u *access.User, name, password string) (*Proof, error) {
	if s.options.NoLocal {
		return nil, errNoLocal()
	}
	ok, err := s.matches(ctx, call, u, name, password)
	switch {
	case err != nil:
		return nil, err
	case !ok:
		return nil, s.wrong()
	}
	proof := &Proof{user: u}
	if !s.hasher.Current(u.Password) {
		proof.rehash, err = s.Hash(ctx, password)
	}
	return proof, err
}
