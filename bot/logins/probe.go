package logins

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/logins/internal/ras"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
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
	try := p.script
	if p.via.authoriser != nil {
		try = p.authoriser
	}
	err = p.via.within(ctx, func(ctx context.Context) (err error) {
		lines, err = try(ctx, name, password)
		return err
	})
	if fault, ok := errors.AsType[*remote.Fault](err); ok {
		return lines, p.via.failure(fault)
	}
	return lines, unsendable(err)
}

func (p Probe) authoriser(ctx context.Context, name, password string) ([]string, error) {
	answer, err := p.via.authoriser.Auth(ctx, name, password)
	if err != nil {
		return nil, err
	}
	outcome := "admits"
	if !answer.OK {
		outcome, err = "refuses", errWrong()
	}
	return []string{fmt.Sprintf("1. %s %s", bot.Code(p.via.settings.Address), outcome), field("message", bot.Code(answer.Message))}, err
}

func (p Probe) script(ctx context.Context, name, password string) (lines []string, err error) {
	person, hops, err := p.via.script.Ask(ctx, ras.Question{Name: name, Password: password})
	for i, hop := range hops {
		lines = append(lines, fmt.Sprintf("%d. %s %s", i+1, hop.Script, hop.Outcome))
	}
	switch {
	case err != nil:
		return lines, err
	case !person.Admitted:
		return lines, errWrong()
	}
	login := p.via.describe(access.Login{}, &person, time.Time{})
	lines = append(lines, field("version", person.Version), field("uid", cmp.Or(person.UID, "none, so the reply proves no identity")),
		field("group", fmt.Sprint(person.Group)), field("level", fmt.Sprint(person.Level)))
	if person.Title != "" {
		lines = append(lines, field("title", bot.Code(person.Title)))
	}
	for _, link := range person.Links {
		lines = append(lines, field("link", bot.Code(link.Label)+" "+bot.Code(link.URL)))
	}
	if !p.via.admits(&person) {
		return lines, bot.Errorf(bot.Unauthenticated, "The reply has no uid, and this login has `require_uid`.")
	}
	return append(lines, field("limits", strings.Join(Limits(login.Limits), "; ")),
		field("grants", strings.Join(login.Grants, " ")), field("roles", strings.Join(p.via.roles(&person), ", "))), nil
}

func field(name, value string) string { return fmt.Sprintf("%-8s %s", name+":", cmp.Or(value, "none")) }
