package logins

import (
	"context"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/colloquy"
)

// Authenticator checks an admin's USER@HOST:PORT, or USER@NAME, and returns the form to store.
func (s *Service) Authenticator(text string) (string, error) {
	name, o := s.split(text)
	switch {
	case !colloquy.IsWord(name) || len([]rune(name)) > maxNameRunes:
		return "", bot.Errorf(bot.Invalid, "Write `--authenticator USER@HOST:PORT`, where USER is one word of at most %d characters, or `--authenticator none`.", maxNameRunes)
	case o == nil:
		return "", bot.Errorf(bot.Invalid, "%s is not an authoriser listed under `logins:` in the config, so no password may go there.", bot.Code(text[len(name)+1:]))
	case o.script != nil:
		return "", bot.Errorf(bot.Invalid, "%s is a RAS login, which never takes over a user. Its people get their own, with `!!login --via %s`.", bot.Code(o.name), o.name)
	}
	return name + strings.ToLower(text[len(name):]), nil
}

func (s *Service) checkColloquy(ctx context.Context, call *bot.Call, o *outside, u *access.User, name, password string) (*Proof, error) {
	var answer colloquy.Answer
	attempt, err := s.consult(ctx, call, o, name, func(ctx context.Context) (err error) {
		answer, err = o.authoriser.Auth(ctx, name, password)
		return err
	})
	switch {
	case err != nil:
		return nil, err
	case answer.OK:
		attempt.right()
		return &Proof{user: u, via: o, notice: o.says(answer)}, nil
	case answer.Message == "":
		return nil, s.wrong()
	}
	return nil, bot.Errorf(bot.Unauthenticated, "The login was refused. %s", o.says(answer))
}

func (s *Service) changeColloquy(ctx context.Context, call *bot.Call, o *outside, u *access.User, name, old, fresh string) (notice string, err error) {
	if old == "" {
		return "", errOldNeeded()
	}
	if err := checkPassword(old); err != nil {
		return "", err
	}
	var answer colloquy.Answer
	attempt, err := s.consult(ctx, call, o, name, func(ctx context.Context) (err error) {
		answer, err = o.authoriser.Pass(ctx, name, old, fresh)
		return err
	})
	switch {
	case err != nil && bot.AsError(err).Kind == bot.Failed:
		return "", bot.Errorf(bot.Failed, "%v If it got the request, your password may have changed.", err)
	case err != nil:
		return "", err
	case !answer.OK:
		return "", bot.Errorf(bot.Unauthenticated, "%s", strings.TrimSpace("Your password was not changed. "+o.says(answer)))
	}
	attempt.right()
	// The authoriser has changed it by now, so what rests on the old one must end.
	if err := s.savePassword(context.WithoutCancel(ctx), call, u, ""); err != nil {
		e := *bot.AsError(err)
		e.Msg = "Your password is changed, but your other logins may not have ended. " + e.Msg
		return "", &e
	}
	return o.says(answer), nil
}

func (o *outside) says(answer colloquy.Answer) string {
	if answer.Message == "" {
		return ""
	}
	return bot.Code(o.name) + " says: " + bot.Code(answer.Message)
}
