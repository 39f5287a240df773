package policy

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// users only ever adds to a user: deleting one, or unlinking it, cannot be undone.
func (a *applier) users(file *config.Policy) error {
	for _, entry := range file.Users {
		if err := a.applyUser(entry); err != nil {
			return at(entry.Pos, err)
		}
	}
	return nil
}

func (a *applier) applyUser(entry config.PolicyUser) error {
	var listed []string
	for _, word := range entry.Identities {
		id, err := a.qualified(word, identityForm)
		if err != nil {
			return err
		}
		listed = append(listed, id)
	}
	u, err := a.user(entry)
	if err != nil {
		return err
	}
	// Anyone can choose any free name, so a name alone does not show that the user is the person in the file.
	has, ownWay := a.Before.IdentitiesOf(u.ID), a.hasOwnWayIn(u.ID)
	named, known := len(listed) > 0 || entry.Account != "", len(common(has, listed)) > 0 || u.Tie != "" && u.Tie == entry.Account
	is := cmp.Or(bot.Codes(has), "someone with no linked identity")
	if ownWay && named && !known {
		return bot.Errorf(bot.Conflict, "The user %s is %s, and may be someone else than the file means. "+
			"If it is the same person, list an identity that it has, or have them `!!link` one. If not, rename or delete that user.", u.Name, is)
	}
	service := u.Service && !a.Prune
	if entry.Service != nil {
		service = *entry.Service
	}
	if service && !u.Service && ownWay && !known {
		return bot.Errorf(bot.Conflict, "The user %s is %s, and may be someone who took the name. "+
			"If it is the service that the file means, mark it with `!!user update %[1]s --service`.", u.Name, is)
	}
	u = a.SetService(u, service)
	if err := a.link(u, listed); err != nil {
		return err
	}
	if err := a.assign(u.ID, entry.Roles); err != nil {
		return err
	}
	a.setDisabled(u, entry.Disabled)
	if ownWay && !named && !reflect.DeepEqual(a.Before.Assignments(u.ID, a.Now), a.Assignments(u.ID, a.Now)) {
		a.notes = append(a.notes, "Found by name alone: "+u.Name+" is "+is+".")
	}
	return nil
}

// setDisabled enables a user only where the file says so, or an old file would bring a leaver back.
func (a *applier) setDisabled(u *access.User, disabled *bool) {
	switch {
	case disabled == nil && a.DisabledBy(u.ID, "") != nil:
		a.notes = append(a.notes, "Kept disabled, since the file does not say `disabled: false`: "+u.Name+".")
	case disabled == nil:
	case *disabled:
		a.Disable(u, "", "")
	case a.DisabledBy(u.ID, "") != nil:
		a.Delete(a.DisabledBy(u.ID, ""))
	}
}

// hasOwnWayIn reports whether someone could already act as a user, other than by a credential that an admin gave.
func (a *applier) hasOwnWayIn(id string) bool {
	s := a.Before
	u := access.Get[*access.User](s, id)
	return u != nil && (u.Tie != "" || u.Password+u.Authenticator != "" && len(u.CredentialBy) == 0 || len(s.IdentitiesOf(id)) > 0 ||
		slices.ContainsFunc(access.Owned[*access.Session](s, id), func(seat *access.Session) bool { return bot.Proof(seat.Proof) == bot.ByLink }) ||
		slices.ContainsFunc(access.Owned[*access.Device](s, id), func(d *access.Device) bool { return len(d.By) == 0 }) ||
		slices.ContainsFunc(access.Owned[*access.Token](s, id), func(t *access.Token) bool { return len(t.By) == 0 }))
}

func (a *applier) user(entry config.PolicyUser) (*access.User, error) {
	name, err := cleanName(entry.Name)
	if err != nil {
		return nil, err
	}
	u := a.UserNamed(name)
	if u == nil {
		u, err = a.newUser(name, entry)
	} else if entry.Authenticator+entry.Account != "" && (entry.Authenticator != u.Authenticator || entry.Account != u.Tie) {
		a.notes = append(a.notes, "Kept as it is: how "+u.Name+" logs in. A file sets that only for a new user; see `!!help user update`.")
	}
	if err == nil && a.list(u) {
		return nil, bot.Errorf(bot.Invalid, "The user %s is listed twice.", u.Name)
	}
	return u, err
}

func (a *applier) newUser(name string, entry config.PolicyUser) (*access.User, error) {
	u, err := a.CreateListedUser(name)
	if err == nil && entry.Authenticator != "" {
		u, err = a.GiveCredential(u, access.Credential{Authenticator: entry.Authenticator})
	}
	if err != nil || entry.Account == "" {
		return u, err
	}
	if !strings.HasPrefix(entry.Account, store.TiePrefix) || bot.Qualified(entry.Account, nil) == "" {
		return nil, bot.Errorf(bot.Invalid, "%s is not an account as `!!policy export` writes it.", bot.Code(entry.Account))
	}
	return a.Tie(u, entry.Account)
}

// link lets a new user have one identity, as assigning a role by mention does. Any more is a way in to someone's user.
func (a *applier) link(u *access.User, listed []string) error {
	has := a.IdentitiesOf(u.ID)
	added := missing(listed, has)
	if len(added) > 1 || len(added) == 1 && access.Get[*access.User](a.Before, u.ID) != nil {
		if err := a.MayGiveWayIn("link an identity to " + u.Name); err != nil {
			return err
		}
	}
	for _, id := range added {
		if err := a.Link(u, id); err != nil {
			return err
		}
	}
	if extra := missing(has, listed); len(extra) > 0 && listed != nil {
		a.notes = append(a.notes, "Kept, since a file never unlinks: "+bot.Codes(extra)+" of "+u.Name+". See `!!help account unlink`.")
	}
	return nil
}
