package logins

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/logins/internal/colloquy"
	"github.com/grantbot/grantbot/config"
)

// An authoriser is the connector of a Colloquy login.
type authoriser struct {
	name   string
	client colloquy.Client
}

func newAuthoriser(settings config.Login, trust *tls.Config) connector {
	a := &authoriser{name: string(settings.Name), client: colloquy.Client{Address: settings.Address}}
	if settings.TLS {
		a.client.TLS = trust
	}
	return a
}

func (a *authoriser) inClear() bool {
	host, _, _ := net.SplitHostPort(a.client.Address)
	return a.client.TLS == nil && isAway(host)
}

func (a *authoriser) login(ctx context.Context, c credentials) (verdict, error) {
	answer, err := a.client.Auth(ctx, c.name, c.password)
	v := a.verdict(answer)
	if !v.admitted && v.message != "" {
		v.refusal = bot.Errorf(bot.Unauthenticated, "The login was refused. %s", v.message)
	}
	return v, err
}

func (a *authoriser) changePassword(ctx context.Context, name, old, fresh string) (verdict, error) {
	answer, err := a.client.Pass(ctx, name, old, fresh)
	return a.verdict(answer), err
}

func (a *authoriser) verdict(answer colloquy.Answer) verdict {
	v := verdict{admitted: answer.OK}
	if answer.Message != "" {
		v.message = bot.Code(a.name) + " says: " + bot.Code(answer.Message)
	}
	return v
}

func (a *authoriser) probe(ctx context.Context, name, password string) ([]string, error) {
	answer, err := a.client.Auth(ctx, name, password)
	if err != nil {
		return nil, err
	}
	outcome := "admits"
	if !answer.OK {
		outcome, err = "refuses", errWrong()
	}
	return []string{fmt.Sprintf("1. %s %s", bot.Code(a.client.Address), outcome), field("message", bot.Code(answer.Message))}, err
}
