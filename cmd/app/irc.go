package app

import (
	"errors"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
)

func (b *Bot) newIRC(config.Listener) (bot.Listener, error) { return nil, errors.ErrUnsupported }
