package logins

import (
	"context"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// ChangePassword gives u, the caller's own user, a new password, and ends its other password logins.
// The old one is empty for a first password. It returns a notice like that of Proof.Admit.
func (s *Service) ChangePassword(ctx context.Context, call *bot.Call, u *access.User, old, fresh string) (notice string, err error) {
	if err := checkPassword(fresh); err != nil {
		return "", err
	}
	switch remoteName, o := s.authenticator(u); {
	case o != nil && o.script != nil:
		return "", bot.Errorf(bot.Invalid, "Your password is kept by %s, so change it there.", bot.Code(o.name))
	case o != nil:
		return s.changeColloquy(ctx, call, o, u, remoteName, old, fresh)
	case u.Authenticator != "":
		return "", s.unlisted(u)
	}
	if err := s.checkOld(ctx, call, u, old); err != nil {
		return "", err
	}
	hash, err := s.Hash(ctx, fresh)
	if err != nil {
		return "", err
	}
	return "", s.savePassword(ctx, call, u, hash)
}

func (s *Service) checkOld(ctx context.Context, call *bot.Call, u *access.User, old string) error {
	switch {
	case u.Password == "" && old != "":
		return bot.Errorf(bot.Invalid, "You have no password yet, so leave out `--old`.")
	case u.Password == "":
		return access.MayChooseCredential(&call.Caller)
	case old == "":
		return errOldNeeded()
	}
	ok, err := s.matches(ctx, call, u, u.Name, old)
	if err == nil && !ok {
		return bot.Errorf(bot.Unauthenticated, "That is not your current password, so nothing was changed.")
	}
	return err
}

func errOldNeeded() error {
	return bot.Errorf(bot.Invalid, "Give your current password too, with `--old`. If you have lost it, ask an admin.")
}

func (s *Service) savePassword(ctx context.Context, call *bot.Call, checked *access.User, hash string) error {
	return s.engine.Change(ctx, call, func(tx *access.Tx) error {
		u, err := (&Proof{user: checked}).current(tx)
		if err == nil {
			tx.ChangePassword(u, hash, call.Seat)
		}
		return err
	})
}
