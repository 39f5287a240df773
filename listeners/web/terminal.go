package web

import (
	"net/http"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/devices"
	"github.com/grantbot/grantbot/config"
)

// startTerminal begins the device flow of `grantbot login`, which ends in a person's token.
func (d deviceRoutes) startTerminal(r *http.Request) (reply oauthReply, err error) {
	m := d.message(r)
	if err := d.admit(m); err != nil {
		return reply, err
	}
	asking := devices.Terminal{Label: r.Form.Get("label"), From: m.Remote}
	if asking.Grants, err = devices.ReadScope(r.Form.Get("scope")); err != nil {
		return oauthReply{Error: "invalid_scope", Description: err.Error()}, nil
	}
	if life := r.Form.Get("for"); life != "" {
		if asking.For, err = config.ParseDuration(life); err != nil || config.MayMeanMonths(life) {
			return reply, bot.Errorf(bot.Invalid, "`for` must be a time like 8h or 30d.")
		}
	}
	p, err := d.service.StartTerminal(d.work, asking)
	return codesReply(p, d.base(r)+"/terminal"), err
}

func (d deviceRoutes) terminalToken(r *http.Request) (oauthReply, error) {
	token, err := d.service.PollTerminal(d.work, r.Form.Get("device_code"))
	if err != nil {
		return oauthReply{}, err
	}
	signed, err := d.tokens.Sign(token)
	life := token.Expires.Sub(d.host.Engine.Now())
	return oauthReply{AccessToken: signed, TokenType: "Bearer", Scope: strings.Join(token.Grants, " "), ExpiresIn: int(life.Seconds())}, err
}
