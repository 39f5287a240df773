package app

import (
	"context"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/controllers/auth"
)

func (b *Bot) wireRequests() error {
	desk := &requests.Desk{
		Engine: b.core.Engine, Gate: b.gate, Settings: b.config.Requests, Prefix: b.config.Prefix, Log: b.log,
		Listeners: map[string]bot.Listener{}, Owners: b.core.Owners, Digest: b.core.Tokens.Digest, Alone: b.config.Store.Postgres == "",
	}
	for name := range b.core.Kinds {
		desk.Listeners[name] = nil
	}
	for _, settings := range b.config.Listeners { // another replica may be the one to run it
		delete(desk.Listeners, string(settings.Name))
	}
	for _, listener := range b.listeners {
		desk.Listeners[listener.Endpoint().Name] = listener
	}
	commands, hold := auth.Requests(b.core, desk)
	b.controllers, b.gate.Hold, b.gate.Offer = append(b.controllers, commands), hold, requests.Offer
	b.workers = append(b.workers, func(ctx context.Context) {
		work, cancel := b.host.Outlive(ctx)
		defer cancel()
		desk.Work(ctx, work)
	})
	return nil
}
