package logins

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
)

// ask runs an exchange, and words a fault.
func (p Probe) ask(ctx context.Context, exchange func(context.Context) error) error {
	return p.worded(p.via.within(ctx, exchange))
}

func (p Probe) worded(err error) error {
	if fault, ok := errors.AsType[*remote.Fault](err); ok {
		return p.via.failure(fault)
	}
	return unsendable(err)
}

// Connect tries a directory with the bot's own settings, and says what it found. For any other login it says nothing.
func (p Probe) Connect(ctx context.Context) (found string, err error) {
	switch c := p.via.connector.(type) {
	case openID:
		scopes, err := c.Check(ctx)
		found = "The provider answers. Sign-ins ask for " + strings.Join(scopes, ", ") + "."
		if !slices.Contains(scopes, "offline_access") {
			found += " Without offline_access, people sign in again after each ttl."
		}
		return found, p.worded(err)
	case ldapServer:
		_, groups, err := c.List(ctx, nil)
		return fmt.Sprintf("The directory answers, and shows its people and %s.", bot.Count(len(groups), "group")), p.worded(err)
	}
	return "", nil
}

// ByPassword returns what an LDAP directory says of someone who gives their password.
func (p Probe) ByPassword(ctx context.Context, name, password string) (person directory.Person, err error) {
	service, ok := p.via.connector.(ldapServer)
	if !ok {
		return person, errors.ErrUnsupported
	}
	err = p.ask(ctx, func(ctx context.Context) error {
		found, err := service.Login(ctx, name, password, func(string) error { return nil })
		if err == nil && found == nil {
			return errWrong()
		} else if err == nil {
			person = *found
		}
		return err
	})
	return person, err
}

// ByBrowser returns what an OpenID Connect provider says of someone who signs in.
// visit has them open an address, and returns the one that their browser was sent back to.
func (p Probe) ByBrowser(ctx context.Context, returnTo string, visit func(address string) (string, error)) (person directory.Person, err error) {
	service, ok := p.via.connector.(openID)
	if !ok {
		return person, errors.ErrUnsupported
	}
	secret := rand.Text()
	address, err := service.SignInURL(ctx, returnTo, secret)
	if err == nil {
		address, err = visit(address)
	}
	if err != nil {
		return person, p.worded(err)
	}
	back, err := url.Parse(strings.TrimSpace(address))
	if err != nil || !back.Query().Has("state") {
		return person, bot.Errorf(bot.Invalid, "That is not the address that the browser came back to. It starts with %s.", bot.Code(returnTo+"?"))
	}
	person, err = service.Finish(ctx, returnTo, secret, back.Query())
	return person, p.worded(err)
}
