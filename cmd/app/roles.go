package app

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/notices"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/listeners/web"
)

// rolesFeature is taking roles, the notices about them, the record of their use, and the exports.
func (b *Bot) rolesFeature(desk *requests.Desk) feature {
	sender := &notices.Sender{
		Engine: b.core.Engine, Trail: b.core.Trail, Log: b.log, Prefix: b.config.Prefix,
		Channel: b.config.Requests.Channel, Messenger: desk.Messenger, Catalog: b.gate.Catalog,
	}
	return feature{
		controllers: []bot.Controller{auth.Taking(b.core)}, workers: []func(context.Context){sender.Work, b.keepUses},
		serve: func(server *web.Server) { server.Export(b.reviewSource()) },
	}
}

// keepUses stores what has been used each minute, sooner if that is much, and when the bot stops.
func (b *Bot) keepUses(ctx context.Context) {
	many := b.core.Engine.ManyUses()
	for minutely, hourly := time.Tick(time.Minute), time.Tick(time.Hour); ; {
		var err error
		stopping := false
		select {
		case <-minutely:
			many = b.core.Engine.ManyUses()
			err = b.core.Engine.StoreUses(ctx)
		case <-many:
			err = b.core.Engine.StoreUses(ctx)
		case <-hourly:
			err = b.core.Engine.ForgetUses(ctx)
		case <-ctx.Done():
			stopping = true
			if !b.outOfTouch() {
				err = b.core.Engine.StoreUses(context.WithoutCancel(ctx))
			}
		}
		if err != nil {
			many = nil // a store that fails is tried once a minute
			b.log.Warn("cannot store when things were last used", "err", err)
		}
		if stopping {
			return
		}
	}
}
