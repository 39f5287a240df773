package app

import (
	"errors"

	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/controllers/auth"
)

func (b *Bot) wireLogins() error {
	service, err := logins.New(b.config.Logins, b.core.Engine, b.log)
	if err != nil {
		return err
	}
	b.controllers = append(b.controllers, auth.People(b.core, service))
	return nil
}

func (b *Bot) checkLogin(*invocation, string) error { return errors.ErrUnsupported }
