package app

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/irc"
)

func (b *Bot) newIRC(settings config.Listener) (bot.Listener, error) {
	listener, err := irc.New(settings, b.host)
	if err != nil {
		return nil, err
	}
	return listener, nil
}
