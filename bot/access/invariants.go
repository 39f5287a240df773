package access

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// mayLoseAdmin is false for a change that only adds users, roles and assignments.
func (tx *Tx) mayLoseAdmin() bool {
	for before, after := range tx.Changed {
		if _, block := after.(*Block); block || before != nil {
			return true
		}
	}
	return false
}

// hasAdmin reports whether some unblocked user has * for good and everywhere.
// It looks at the roles with *, the usual one first, and at their holders only until it finds one.
func (s *State) hasAdmin(now time.Time) bool {
	everything := s.granting("*")
	makesAdmin := func(r *role) bool { return everything.finds(r) && s.hasLastingHolder(r.ID, now) }
	if usual := s.roles.Get(Admin); usual != nil && makesAdmin(usual) {
		return true
	}
	for r := range s.roles.Values() {
		if makesAdmin(r) {
			return true
		}
	}
	return false
}

// hasLastingHolder reports whether some unblocked user has a role for good and everywhere.
func (s *State) hasLastingHolder(roleID string, now time.Time) bool {
	free := func(userID string) bool { return Get[*User](s, userID) != nil && len(s.BlocksOn(now, userID)) == 0 }
	if roleID == Everyone || roleID == Member {
		for u := range All[*User](s) {
			if free(u.ID) {
				return true
			}
		}
	}
	for a := range s.Holders(roleID, now) {
		if a.Expires.IsZero() && a.Channel == "" && Started(a, now) && free(a.Subject) {
			return true
		}
	}
	return false
}

// checkAssertions refuses a change that breaks a stored "cannot". A "can" never stands in the way.
func (tx *Tx) checkAssertions() error {
	broken := tx.brokenAssertion()
	switch {
	case broken == nil:
		return nil
	case !tx.rights.mayReadRoles():
		return bot.Errorf(bot.Denied, "That would break an assertion in the policy. Ask an admin.")
	}
	return bot.Errorf(bot.Denied, "That would break the assertion that %s. To allow it, change the policy file and apply it with `--prune`.", Statement(broken))
}

// brokenAssertion returns a "cannot" that was true before the change and is false after it, or nil.
// One that has followed a rename is judged by what it said before.
func (tx *Tx) brokenAssertion() *Assertion {
	for _, a := range tx.assertionsAtRisk() {
		if !a.Can && !tx.Meets(a, tx.Now) && tx.Before.Meets(a, tx.Now) {
			return a
		}
	}
	if len(tx.renamed) == 0 {
		return nil
	}
	for old := range All[*Assertion](tx.Before) {
		for _, moved := range tx.renamed.assertions(old) {
			a := Get[*Assertion](tx.State, moved.Key())
			if a != nil && !a.Can && !old.Can && !tx.Meets(a, tx.Now) && tx.Before.Meets(old, tx.Now) {
				return a
			}
		}
	}
	return nil
}

// Statement puts an assertion in words.
func Statement(a *Assertion) string {
	kind, verb := "user", "cannot"
	if a.Role != "" {
		kind = "role"
	}
	if a.Can {
		verb = "can"
	}
	if a.Group != "" {
		return fmt.Sprintf("group %s %s %s", bot.Code(a.Group), verb, bot.Code(a.Permission))
	}
	return fmt.Sprintf("%s %s %s %s", kind, cmp.Or(a.User, a.Role), verb, bot.Code(a.Permission))
}

// Asserted returns the rights that an assertion is judged by. A role or a group is judged as a user with only that,
// and a name that nothing has as a user with none. What can be taken by break-glass counts, and so does what starts later.
func (s *State) Asserted(a *Assertion, now time.Time) *Rights {
	return s.assertedBy(a, now).WithTakeable()
}

func (s *State) assertedBy(a *Assertion, now time.Time) *Rights {
	switch user, role := s.UserNamed(a.User), s.RoleNamed(a.Role); {
	case a.Group != "":
		r := s.Reach(now, a.Group)
		r.add(source{role: s.roles.Get(Member)})
		return r
	case user != nil:
		return s.Reach(now, user.ID)
	case role == nil:
		return s.RoleRights(Everyone, Member)
	case role.ID == Everyone:
		return s.RoleRights(Everyone)
	default:
		return s.RoleRights(Everyone, Member, role.ID)
	}
}

// Meets reports whether an assertion is true, by roles and blocks. "Can" needs all of the permission,
// everywhere. "Cannot" is broken by any part of it, in any channel, unless a block with no end covers that part.
func (s *State) Meets(a *Assertion, now time.Time) bool {
	if a.Can && a.Group == "" && s.UserNamed(a.User) == nil && s.RoleNamed(a.Role) == nil {
		return false
	}
	r := s.Asserted(a, now)
	if a.Can {
		return r.lacks([]string{a.Permission}, func(s *source) bool { return s.channel() == "" }) == ""
	}
	for _, reached := range intersect(r.Grants(), []string{a.Permission}) {
		for _, part := range shiro.Expand(reached) {
			if !slices.ContainsFunc(r.blocks, func(b *Block) bool {
				return b.Expires.IsZero() && !s.IsDisabling(b) && slices.ContainsFunc(b.Grants, func(g string) bool { return shiro.Implies(g, part) })
			}) {
				return false
			}
		}
	}
	return true
}
