package app

import (
	"cmp"
	"context"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/controllers/auth"
)

func (b *Bot) newDesk() *requests.Desk {
	desk := &requests.Desk{
		Engine: b.core.Engine, Gate: b.gate, Settings: b.config.Requests, Prefix: b.config.Prefix, Log: b.log,
		Listeners: map[string]bot.Listener{}, Owners: b.core.Owners, Alone: b.config.Store.Postgres == "",
		Digest: b.core.Tokens.Digest, OldDigests: b.core.Tokens.OldDigests(),
		Kinds: b.core.Kinds, Leases: b.leases,
	}
	for _, settings := range b.config.Listeners { // whichever replica runs it
		desk.PageURL = cmp.Or(desk.PageURL, settings.PublicURL)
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
	return desk
}

// requestsFeature also returns what the gate hands a command to that needs approval.
func (b *Bot) requestsFeature(desk *requests.Desk) (feature, func(context.Context, *bot.Call) (bot.Reply, error)) {
	commands, hold := auth.Requests(b.core, desk)
	return feature{controllers: []bot.Controller{commands}, workers: []func(context.Context){b.outliving(desk.Work)}}, hold
}
