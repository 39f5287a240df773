package app

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/bot/receipts"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/store"
)

func (b *Bot) devicesFeature() (feature, *devices.Service) {
	service := devices.New(b.core.Engine, b.core.Tokens.Keys, b.config.Devices, func() string { return web.Site(b.servers) })
	var logins []string
	for _, login := range b.config.Logins {
		if login.Kind != "oidc" {
			logins = append(logins, string(login.Name))
		}
	}
	serve := func(server *web.Server) {
		server.ServeDevices(service)
		server.KeepForms(b.receipts())
		server.ServePage(service, logins)
	}
	return feature{controllers: []bot.Controller{auth.Trust(b.core, service)}, serve: serve}, service
}

func (b *Bot) receipts() *receipts.Book {
	shelf, _ := b.store.(store.Shelf) // a store that is only read has none, and serves no page
	return &receipts.Book{Engine: b.core.Engine, Shelf: shelf, Digest: b.core.Tokens.Digest, Log: b.log}
}
