package access

import (
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// A term is how long and how widely something is given. The zero term is for good, and everywhere.
type term struct {
	until   time.Time
	channel string
	toSelf  bool
	typed   bool // the caller wrote the grants, so a refusal may name them
}

// mustGive needs the grants as long and as widely as they are given. What the caller gives to itself, it must not hold
// only through a group or an outside login, or it would keep the right after leaving them. The deed completes "… to ".
func (tx *Tx) mustGive(grants []string, t term, deed string) error {
	long := func(s *source) bool { return !s.taken() && lasts(s.expires, t.until) }
	wide := func(s *source) bool { return long(s) && (s.channel() == "" || s.channel() == t.channel) }
	missing := tx.rights.lacks(grants, func(s *source) bool { return wide(s) && (!t.toSelf || !s.borrowed) })
	if missing == "" {
		return nil
	}
	part := []string{missing}
	switch {
	case !tx.rights.Holds(missing):
		return tx.rights.errLacks(missing, t.typed, deed)
	case !tx.rights.WithoutTaken().Holds(missing):
		return errOnlyTaken(missing, deed)
	case tx.rights.lacks(part, long) != "":
		var last time.Time
		for _, p := range tx.rights.WithoutTaken().Paths(missing) {
			if p.Expires.After(last) {
				last = p.Expires
			}
		}
		return bot.Errorf(bot.Denied, "You hold %s only until %s, which is not long enough to %s.", bot.Code(missing), bot.When(last), deed)
	case tx.rights.lacks(part, wide) != "":
		return bot.Errorf(bot.Denied, "You hold %s only in this channel, which is not enough to %s.", bot.Code(missing), deed)
	}
	return bot.Errorf(bot.Denied, "You hold %s only through a group or an outside login, so you cannot give it to yourself. Ask someone else to %s.", bot.Code(missing), deed)
}

// mustTake needs the grants that are taken away in a channel or, with none, everywhere. A right that is held in one channel
// takes nothing outside it, and that goes for the permission of the command too.
func (tx *Tx) mustTake(grants []string, channel, deed string) error {
	wide := func(s *source) bool { return s.channel() == "" || s.channel() == channel }
	if tx.rights.Holds(tx.permission) { // else a link has allowed it, and links know no channels
		grants = append(slices.Clip(grants), tx.permission)
	}
	missing := tx.rights.lacks(grants, wide)
	switch {
	case missing == "":
		return nil
	case tx.rights.Holds(missing):
		return bot.Errorf(bot.Denied, "You hold %s only in this channel, which is not enough to %s.", bot.Code(missing), deed)
	}
	return tx.rights.errLacks(missing, false, deed)
}

// MustHold needs the grants here and now. Its refusal names one only if the caller could have listed it.
func (r *Rights) MustHold(grants []string, deed string) error {
	if missing := r.lacks(grants, anySource); missing != "" {
		return r.errLacks(missing, false, deed)
	}
	return nil
}

// errLacks is the refusal for a grant that is not held. A refusal teaches nothing: it names the grant only to someone
// who wrote it or may read the roles, since anyone else could learn what a role gives by trying to use it.
func (r *Rights) errLacks(grant string, typed bool, deed string) error {
	if typed || grant == "*" || r.mayReadRoles() {
		return bot.Errorf(bot.Denied, "You need to hold %s yourself to %s.", bot.Code(grant), deed)
	}
	return bot.Errorf(bot.Denied, "You need to hold more than you do to %s.", deed)
}

func (r *Rights) mayReadRoles() bool {
	return slices.ContainsFunc([]string{"bot:auth:role:list", "bot:auth:role:get", "bot:auth:policy:export", "bot:auth:policy:apply"}, r.Holds)
}

// MustBeAdmin needs a lasting * everywhere, as setting another's credentials does. The deed completes "… to ".
func (tx *Tx) MustBeAdmin(deed string) error { return tx.rights.MustBeAdmin(deed) }

// MustBeAdmin is Tx.MustBeAdmin for a command that changes nothing.
func (r *Rights) MustBeAdmin(deed string) error {
	return (&Tx{rights: r}).mustGive([]string{"*"}, term{}, deed)
}

// FindRole is State.FindRole, but it suggests no name that the caller could not have listed.
func (tx *Tx) FindRole(name string) (*Role, error) {
	if r := tx.RoleNamed(name); r != nil {
		return r, nil
	}
	return nil, tx.errNoRole(name, "", tx.mayKnowOf)
}

// FindOpenRole finds a role for someone who wants to take it or ask for it; the deed says which.
// To anyone who may not list the roles, one that is closed and one that does not exist are denied alike, in the same words.
func (tx *Tx) FindOpenRole(name, deed string, open func(*Role) bool) (*Role, error) {
	r := tx.RoleNamed(name)
	if r != nil && (open(r) || tx.mayKnowOf(r)) {
		return r, nil
	}
	refusal := bot.AsError(tx.errNoRole(name, " that you can "+deed, tx.mayKnowOf))
	if tx.rights != nil && !tx.rights.mayReadRoles() {
		refusal.Kind = bot.Denied
	}
	return nil, refusal
}

// mayKnowOf reports whether a role's name is no news to the caller.
func (tx *Tx) mayKnowOf(r *Role) bool {
	return tx.rights == nil || r.Joinable || r.Requestable || BuiltIn(r) ||
		tx.rights.Includes(r.ID) || tx.rights.MayTake(r) || tx.rights.mayReadRoles() || tx.rights.Holds(AssignPermission(r))
}
