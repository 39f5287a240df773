package logins

import (
	"context"
	"errors"
	"net/url"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
)

// startSignIn returns where a browser signs in with an outside login, which then sends it to returnTo.
// secret must be random, kept by that browser alone, and given to finishSignIn again.
func (s *Service) startSignIn(ctx context.Context, login, returnTo, secret string) (address string, err error) {
	err = s.byCallback(ctx, login, func(ctx context.Context, _ *outside, service callbackConnector) (err error) {
		address, err = service.signInURL(ctx, returnTo, secret)
		return err
	})
	return address, err
}

// finishSignIn checks the query that a browser has brought back from signing in.
func (s *Service) finishSignIn(ctx context.Context, login, returnTo, secret string, query url.Values) (proof *Proof, err error) {
	err = s.byCallback(ctx, login, func(ctx context.Context, o *outside, service callbackConnector) error {
		answer, err := service.callback(ctx, returnTo, secret, query)
		if err == nil {
			proof, err = o.proof(nil, answer, bot.Errorf(bot.Unauthenticated, "%s did not sign you in.", bot.Code(o.name)))
		}
		return err
	})
	return proof, err
}

func (s *Service) byCallback(ctx context.Context, login string, exchange func(context.Context, *outside, callbackConnector) error) error {
	unknown := bot.Errorf(bot.NotFound, "There is no outside login %s that signs people in with a browser.", bot.Code(login))
	o := s.named(login)
	if o == nil || !o.bringsUsers {
		return unknown
	}
	service, ok := o.connector.(callbackConnector)
	if !ok {
		return unknown
	}
	err := o.within(ctx, func(ctx context.Context) error { return exchange(ctx, o, service) })
	if fault, ok := errors.AsType[*remote.Fault](err); ok {
		return s.report(o, fault)
	}
	return err
}
