package app

import (
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/listeners/web"
)

func (b *Bot) wireDevices() error {
	service := devices.New(b.core.Engine, b.core.Tokens.Keys, b.config.Devices, func() string { return web.Site(b.servers) })
	b.controllers = append(b.controllers, auth.Trust(b.core, service))
	b.host.Pipeline.Codes = service
	var logins []string
	for _, login := range b.config.Logins {
		logins = append(logins, string(login.Name))
	}
	for _, server := range b.servers {
		server.ServeDevices(service)
		server.ServePage(service, logins)
	}
	return nil
}
