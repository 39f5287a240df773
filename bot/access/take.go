package access

import (
	"cmp"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// defaultTaking is how long a role with no Max is taken for.
const defaultTaking = time.Hour

// LongestTaking returns the most that a role can be taken for at a time.
func LongestTaking(r *Role) time.Duration { return cmp.Or(r.Max, defaultTaking) }

// eligibility returns the best way in which the caller is in the role whose holders may take r, or nil.
// One that counts everywhere comes before one that lasts longer. A role that was itself taken makes nobody eligible.
func (r *Rights) eligibility(offered *Role) (best *source) {
	if offered.BreakGlass == "" || !r.isPerson() {
		return nil
	}
	for i := range r.sources {
		s := &r.sources[i]
		switch {
		case s.ID != offered.BreakGlass || s.taken():
		case best == nil, s.channel() == "" && best.channel() != "", s.channel() == best.channel() && lasts(s.expires, best.expires):
			best = s
		}
	}
	return best
}

// isPerson reports whether a person is making the call, and not a program in their name.
func (r *Rights) isPerson() bool {
	u := Get[*User](r.State, r.Caller.UserID)
	return r.Caller.Device == nil && r.Caller.Via == "" && (u == nil || !u.Service)
}

// MayTake reports whether the caller may take a role by break-glass.
func (r *Rights) MayTake(offered *Role) bool { return r.eligibility(offered) != nil }

// Takeable returns the roles that the caller may take by break-glass, in no fixed order.
func (r *Rights) Takeable() (roles []*Role) {
	for _, s := range r.sources {
		for _, offered := range r.State.takeable.Get(s.ID) {
			if r.MayTake(offered) && !slices.Contains(roles, offered) {
				roles = append(roles, offered)
			}
		}
	}
	return roles
}

// Take gives the caller a role that is joinable, or that it may take by break-glass, and returns the assignment.
// With no span, a joinable role is for good, and any other for as long as it allows.
func (tx *Tx) Take(name string, span time.Duration, reason string) (*Assignment, error) {
	switch {
	case !tx.rights.isPerson():
		return nil, bot.Errorf(bot.Denied, "Only a person can take a role, and not a device, a program or a service user.")
	case tx.Caller.ActsAsOwner():
		return nil, bot.Errorf(bot.Invalid, "An owner holds `*` already. To take a role for your user, `!!login` first.")
	}
	r, err := tx.FindOpenRole(name, "take", func(r *Role) bool { return r.Joinable || tx.rights.MayTake(r) })
	if err != nil {
		return nil, err
	}
	if !r.Joinable && !tx.rights.MayTake(r) {
		return nil, errNotTakeable(r)
	}
	u, err := tx.ownUser()
	if err != nil {
		return nil, err
	}
	a := &Assignment{Subject: u.ID, Role: r.ID}
	if r.Joinable {
		tx.joinRole(r, a, span)
	} else {
		err = tx.breakGlass(r, a, span, reason)
	}
	if err != nil {
		return nil, err
	}
	if old := Get[*Assignment](tx.State, a.Key()); old != nil && lasts(old.Expires, a.Expires) {
		return nil, bot.Errorf(bot.Conflict, "You already have %s%s.", r.Name, cmp.Or(untilWords(old.Expires), " for good"))
	}
	return a, tx.Assign(*a)
}

func errNotTakeable(r *Role) error {
	if r.Requestable {
		return bot.Errorf(bot.Denied, "You cannot take %s here. Ask for it: `!!request create %[1]s --reason …`", r.Name)
	}
	return bot.Errorf(bot.Denied, "You cannot take %s here: it is not joinable, and no role that you were given may take it.", r.Name)
}

// ownUser returns the caller's user, and makes one for an identity that has none.
func (tx *Tx) ownUser() (*User, error) {
	c := tx.Caller
	switch {
	case c.UserID != "":
		return Get[*User](tx.State, c.UserID), nil
	case c.UID == "" || tx.UserOf(c.Identity()) != nil:
		return nil, bot.Errorf(bot.Unauthenticated, "You are not logged in, so the role would not count. Use `!!login` first.")
	}
	return tx.EnsureUser(bot.Who{ID: c.Identity(), Label: c.Label})
}

func (tx *Tx) joinRole(r *Role, a *Assignment, span time.Duration) {
	tx.Need("bot:auth:account:create") // whoever may not join has no way to a joinable role
	tx.joining, a.By = a.Subject, r.By[joinableKey]
	if span > 0 {
		a.Expires = tx.Now.Add(span)
	}
}

// breakGlass fills in a taken assignment. It is no wider and no longer than the caller's eligibility.
func (tx *Tx) breakGlass(r *Role, a *Assignment, span time.Duration, reason string) error {
	switch longest := LongestTaking(r); {
	case reason == "":
		return bot.Errorf(bot.Invalid, "Say why, with `--reason`. Others are told that you have taken %s.", r.Name)
	case span > longest:
		return bot.Errorf(bot.Invalid, "%s can be taken for at most %s at a time.", r.Name, bot.Span(longest))
	}
	eligible := tx.rights.eligibility(r)
	a.Channel, a.Expires = eligible.channel(), earlier(tx.Now.Add(cmp.Or(span, LongestTaking(r))), eligible.expires)
	a.Taken = &store.Taking{Reason: bot.Redact(reason), Since: tx.Now}
	if old := Get[*Assignment](tx.State, a.Key()); old != nil && Live(old.Expires, tx.Now) {
		a.Taken.Since, a.Taken.Again = old.Taken.Since, old.Taken.Again+1
	}
	tx.taking = a.Key()
	return nil
}
