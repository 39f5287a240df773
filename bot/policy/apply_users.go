package policy

import (
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// users only ever adds to a user: deleting one, or unlinking it, cannot be undone.
func (a *applier) users(file *config.Policy) error {
	for _, entry := range file.Users {
		u, err := a.user(entry)
		if err == nil {
			err = a.link(u, entry.Identities)
		}
		if err == nil {
			err = a.assign(u.ID, entry.Roles)
		}
		if err != nil {
			return at(entry.Pos, err)
		}
	}
	return nil
}

func (a *applier) user(entry config.PolicyUser) (*access.User, error) {
	name, err := cleanName(entry.Name)
	if err != nil {
		return nil, err
	}
	u := a.UserNamed(name)
	if u == nil {
		u, err = a.newUser(name, entry)
	} else if entry.Authenticator != "" && (entry.Authenticator != u.Authenticator || entry.Account != u.Tie) {
		a.notes = append(a.notes, "Kept as it is: how "+u.Name+" logs in. A file sets that only for a new user; see `!!help user update`.")
	}
	if err == nil && a.list(u) {
		return nil, bot.Errorf(bot.Invalid, "The user %s is listed twice.", u.Name)
	}
	return u, err
}

func (a *applier) newUser(name string, entry config.PolicyUser) (*access.User, error) {
	u, err := a.CreateUser(name)
	if err != nil || entry.Authenticator == "" {
		return u, err
	}
	if u, err = a.GiveCredential(u, access.Credential{Authenticator: entry.Authenticator}); err != nil || entry.Account == "" {
		return u, err
	}
	if !strings.HasPrefix(entry.Account, store.TiePrefix) || bot.Qualified(entry.Account, nil) == "" {
		return nil, bot.Errorf(bot.Invalid, "%s is not an account as `!!policy export` writes it.", bot.Code(entry.Account))
	}
	return a.Tie(u, entry.Account)
}

// link lets a new user have one identity, as assigning a role by mention does. Any more is a way in to someone's user.
func (a *applier) link(u *access.User, words []string) error {
	var listed []string
	for _, word := range words {
		id, err := a.qualified(word, identityForm)
		if err != nil {
			return err
		}
		listed = append(listed, id)
	}
	has := a.IdentitiesOf(u.ID)
	added := missing(listed, has)
	if len(added) > 1 || len(added) == 1 && access.Get[*access.User](a.Before, u.ID) != nil {
		if err := a.MustBeAdmin("link an identity to " + u.Name); err != nil {
			return err
		}
	}
	for _, id := range added {
		if err := a.Link(u, id); err != nil {
			return err
		}
	}
	if extra := missing(has, listed); len(extra) > 0 && words != nil {
		a.notes = append(a.notes, "Kept, since a file never unlinks: "+bot.Codes(extra)+" of "+u.Name+". See `!!help account unlink`.")
	}
	return nil
}
