package logins

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// A Probe lets an operator try one outside login. It makes no user, and counts no try.
type Probe struct{ via *outside }

// Probe returns the Probe of the login with that name.
func (s *Service) Probe(login string) (Probe, error) {
	if o := s.named(login); o != nil {
		return Probe{o}, nil
	}
	var names []string
	for _, o := range s.outside {
		names = append(names, o.name)
	}
	return Probe{}, bot.Errorf(bot.NotFound, "there is no login %s; the config lists %s under logins:", bot.Code(login), cmp.Or(strings.Join(names, ", "), "none"))
}

// Try returns lines that tell of each hop, the reply as it was read, and what it gives.
// The error says why the person would not get in. Neither holds the password.
func (p Probe) Try(ctx context.Context, name, password string) (lines []string, err error) {
	if err := checkPassword(password); err != nil {
		return nil, err
	}
	service, ok := p.via.connector.(prober)
	if !ok {
		return nil, errors.ErrUnsupported
	}
	err = p.ask(ctx, func(ctx context.Context) (err error) {
		lines, err = service.probe(ctx, name, password)
		return err
	})
	return lines, err
}

func field(name, value string) string { return fmt.Sprintf("%-8s %s", name+":", cmp.Or(value, "none")) }
