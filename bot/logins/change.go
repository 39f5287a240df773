package logins

import (
	"context"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/colloquy"
)

// ChangePassword gives u, the caller's own user, a new password, and ends its other password logins.
// The old one is empty for a first password. It returns a notice like that of Proof.Admit.
func (s *Service) ChangePassword(ctx context.Context, call *bot.Call, u *access.User, old, fresh string) (notice string, err error) {
	if err := checkPassword(fresh); err != nil {
		return "", err
	}
	switch remoteName, o := s.authenticator(u); {
	case o != nil:
		return s.changeOutside(ctx, call, o, u, remoteName, old, fresh)
	case u.Authenticator != "":
		return "", s.unlisted(u)
	case s.options.NoLocal:
		return "", errNoLocal()
	case u.Password == "" && access.DirectoryOf(u) != "":
		return "", bot.Errorf(bot.Invalid, "Your password is kept by %s, so change it there.", bot.Code(access.DirectoryOf(u)))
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

func (s *Service) changeOutside(ctx context.Context, call *bot.Call, o *outside, u *access.User, name, old, fresh string) (notice string, err error) {
	service, ok := o.connector.(passwordChanger)
	if !ok {
		return "", bot.Errorf(bot.Invalid, "Your password is kept by %s, so change it there.", bot.Code(o.name))
	}
	if old == "" {
		return "", errOldNeeded()
	}
	if err := checkPassword(old); err != nil {
		return "", err
	}
	var answer verdict
	attempt, err := s.consult(ctx, call, o, name, func(ctx context.Context, _ *try) (err error) {
		answer, err = service.changePassword(ctx, name, old, fresh)
		return err
	})
	switch {
	case err != nil && bot.AsError(err).Kind == bot.Failed:
		return "", bot.Errorf(bot.Failed, "%v If it got the request, your password may have changed.", err)
	case err != nil:
		return "", err
	case !answer.admitted:
		return "", bot.Errorf(bot.Unauthenticated, "%s", strings.TrimSpace("Your password was not changed. "+answer.message))
	}
	attempt.right()
	// The service has changed it by now, so what rests on the old one must end.
	if err := s.savePassword(context.WithoutCancel(ctx), call, u, ""); err != nil {
		e := *bot.AsError(err)
		e.Msg = "Your password is changed, but your other logins may not have ended. " + e.Msg
		return "", &e
	}
	return answer.message, nil
}

// Authenticator checks an admin's USER@HOST:PORT, or USER@NAME, and returns the form to store.
func (s *Service) Authenticator(text string) (string, error) {
	name, o := s.split(text)
	switch {
	case !colloquy.IsWord(name) || len([]rune(name)) > maxNameRunes:
		return "", bot.Errorf(bot.Invalid, "Write `--authenticator USER@HOST:PORT`, where USER is one word of at most %d characters, or `--authenticator none`.", maxNameRunes)
	case o == nil:
		return "", bot.Errorf(bot.Invalid, "%s is not an authoriser listed under `logins:` in the config, so no password may go there.", bot.Code(text[len(name)+1:]))
	case o.bringsUsers:
		return "", bot.Errorf(bot.Invalid, "%s is a %s, which never takes over a user. Its people get their own, with `!!login --via %s`.", bot.Code(o.name), o.title, o.name)
	}
	return name + strings.ToLower(text[len(name):]), nil
}
