package app

import (
	"errors"

	"github.com/grantbot/grantbot/controllers/auth"
)

func (b *Bot) wireLogins() error {
	b.controllers = append(b.controllers, auth.People(b.core))
	return nil
}

func (b *Bot) checkLogin(*invocation, string) error { return errors.ErrUnsupported }
