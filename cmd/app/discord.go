package app

import (
	"errors"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

func (b *Bot) newDiscord(config.Listener) (bot.Listener, error) { return nil, errors.ErrUnsupported }

func (b *Bot) checkDiscord(*invocation) error { return nil }
