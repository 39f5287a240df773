package app

import (
	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/listeners/web"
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
		server.ServePage(service, logins)
	}
	return feature{controllers: []bot.Controller{auth.Trust(b.core, service)}, serve: serve}, service
}
