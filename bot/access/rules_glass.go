package access

import (
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// checkTaking lets a taken assignment begin or grow only by Take, which has checked who may, and for how long.
// An undo could otherwise bring one back for someone who is no longer eligible.
func (tx *Tx) checkTaking(a *Assignment, r *Role) error {
	if tx.taking != a.Key() {
		return bot.Errorf(bot.Denied, "%s was taken by break-glass, and that cannot be put back. Whoever may take it can do so again.", r.Name)
	}
	return nil
}

// mustNotHaveTaken refuses to pass anything on with a permission that the caller has only from a role that it took.
// Otherwise an hour's emergency right could hand out lasting ones. A rule that goes by a taken role may be what allows it, so that counts too.
func (tx *Tx) mustNotHaveTaken(permission, deed string) error {
	given := tx.rights.WithoutTaken()
	isOnlyTaken := func(r *Role) bool { return !given.Includes(r.ID) }
	switch {
	case given == tx.rights || given.Holds(permission):
	case tx.rights.Holds(permission):
		return errOnlyTaken(permission, deed)
	case slices.ContainsFunc(tx.namedRoles(tx.rights), isOnlyTaken):
		return bot.Errorf(bot.Denied, "While you have a role that you took and that the config names, only a role that you were given lets you %s.", deed)
	}
	return nil
}

func errOnlyTaken(permission, deed string) error {
	return bot.Errorf(bot.Denied, "You hold %s only by a role that you took, which gives no right to %s.", bot.Code(permission), deed)
}

// outlasts reports whether a role's Max allows more than another. Zero is no limit.
func outlasts(a, b time.Duration) bool { return b != 0 && (a == 0 || a > b) }

// widensGlass reports whether other people may take a role than before, or for longer.
func widensGlass(was, is *Role) bool {
	return is.BreakGlass != "" && (is.BreakGlass != was.BreakGlass || LongestTaking(is) > LongestTaking(was))
}

// checkGlass needs what assigning a role for good needs, to let others take it, or take it for longer.
func (tx *Tx) checkGlass(was, is *Role) error {
	if !widensGlass(was, is) {
		return nil
	}
	return tx.mustAssign(is, term{toSelf: tx.assignedToSelf(is.ID)}, "let others take "+is.Name)
}

// CheckEligible keeps every role that may take another one that people are given by somebody. If anyone could have it,
// by itself or through a role that includes it, anyone could take the other; and takings must not form a ladder.
func (s *State) CheckEligible() error {
	if s.takeable.Len() == 0 {
		return nil
	}
	anyone := s.basics().roleIDs()
	offered := slices.Concat(slices.Collect(s.takeable.Values())...)
	sortRoles(offered)
	for _, r := range offered {
		switch eligible := s.Role(r.BreakGlass); {
		case eligible == nil:
		case r.ID == Everyone || r.ID == Member:
			return bot.Errorf(bot.Invalid, "%s is not assigned, so it cannot be taken.", r.Name)
		case anyone[eligible.ID]:
			return bot.Errorf(bot.Invalid, "A role that may take another by break-glass cannot be one that anyone can have: not everyone, member, a joinable role, or one that these include.")
		case eligible.BreakGlass != "":
			return bot.Errorf(bot.Invalid, "A role that may take another by break-glass cannot itself be one that is taken.")
		}
	}
	return nil
}

// rolesThatAreRights returns the named roles among some rights, and then those that may take another. Neither need have a grant.
func (tx *Tx) rolesThatAreRights(rights *Rights) []*Role {
	found := tx.namedRoles(rights)
	for _, s := range rights.sources {
		if tx.isARight(rights.State, s.role) && !tx.isNamedAndGiven(s.Role) {
			found = append(found, s.Role)
		}
	}
	return found
}

func (tx *Tx) isARight(state *State, r *role) bool {
	return state.Role(r.ID) != nil && (tx.isNamedAndGiven(r.Role) || len(state.takeable.Get(r.ID)) > 0)
}

// givesARight reports whether rolesThatAreRights would find any among all that a role gives.
func (tx *Tx) givesARight(state *State, roleID string) bool {
	return tx.reaches(question{rule: "is a right", state: state}, roleID, func(r *role) bool { return tx.isARight(state, r) })
}
