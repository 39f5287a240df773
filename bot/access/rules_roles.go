package access

import (
	"cmp"
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// AssignPermission returns the permission that it takes to give a role.
func AssignPermission(r *Role) string { return "bot:auth:role:assign:" + bot.FoldName(r.Name) }

// ManageGrant returns what a role that manages another has, beside all that the other gives.
func ManageGrant(r *Role) string { return "bot:auth:role:assign,unassign:" + bot.FoldName(r.Name) }

func unassignPermission(r *Role) string { return "bot:auth:role:unassign:" + bot.FoldName(r.Name) }

func (tx *Tx) checkRole(before, after *Role) error {
	id := cmp.Or(after, before).ID
	was, is := tx.renamed.role(tx.Before.Role(id)), tx.Role(id)
	if was != nil && (is == nil || tx.narrows(was, is)) {
		if err := tx.checkNarrowing(was); err != nil {
			return err
		}
	}
	if is == nil {
		return nil
	}
	if was != nil && bot.FoldName(was.Name) != bot.FoldName(is.Name) {
		if err := tx.checkRenaming(was, is); err != nil {
			return err
		}
	}
	if err := tx.checkWidening(was, is); err != nil {
		return err
	}
	return tx.checkGlass(cmp.Or(was, &Role{}), is)
}

// narrows reports whether a role has lost anything. Losing a role that is deleted is judged as that role's deletion.
func (tx *Tx) narrows(was, is *Role) bool {
	dropped := slices.Concat(without(was.Includes, is.Includes), without(was.Manages, is.Manages))
	return len(without(was.Grants, is.Grants)) > 0 || len(tx.RoleNames(dropped)) > 0 ||
		was.Joinable && !is.Joinable || was.Requestable && !is.Requestable ||
		tx.Role(was.BreakGlass) != nil && widensGlass(is, was) || outlasts(was.Max, is.Max)
}

// checkNarrowing needs all that a role gave, everywhere, to narrow or delete it. A role that gave * needs a lasting *,
// or an admin for one minute could remove the lasting ones.
func (tx *Tx) checkNarrowing(was *Role) error {
	deed := "narrow or delete " + was.Name
	if err := tx.mustTake(tx.unjudged(question{rule: "narrow", state: tx.Before}, tx.Before.roles.Get(was.ID)).Grants(), "", deed); err != nil {
		return err
	}
	if tx.reaches(question{rule: "gave *", state: tx.Before}, was.ID, func(r *role) bool { return r.allows("*") }) {
		return tx.MustBeAdmin(deed)
	}
	if !tx.givesARight(tx.Before, was.ID) {
		return nil
	}
	has := tx.RoleRights(was.ID).roleIDs()
	lost := slices.DeleteFunc(tx.rolesThatAreRights(tx.Before.RoleRights(was.ID)), func(r *Role) bool { return has[r.ID] })
	return tx.mustGiveUp(lost, "", deed)
}

// checkRenaming keeps a role from slipping out from under the permissions and the config that go by its name.
func (tx *Tx) checkRenaming(was, is *Role) error {
	isGiven := func(r *Role) bool { return tx.around.GivesRole != nil && tx.around.GivesRole(r.Name) }
	if tx.isNamed(was) || tx.isNamed(is) || isGiven(was) || isGiven(is) {
		return bot.Errorf(bot.Denied, "%s cannot be renamed to %s, since the config names one of the two.", was.Name, is.Name)
	}
	for _, r := range []*Role{was, is} {
		tx.Need(AssignPermission(r))
		tx.Need(unassignPermission(r))
		if err := tx.mustNotHaveTaken(AssignPermission(r), "rename "+was.Name); err != nil {
			return err
		}
	}
	return tx.checkGainByName(was, is)
}

// checkGainByName needs the right to assign or unassign a role for good and everywhere, if some role has that right for the new
// name alone and so gains it. Otherwise an admin for a minute could move any role under a lasting grant of their own.
func (tx *Tx) checkGainByName(was, is *Role) error {
	for _, permission := range []func(*Role) string{AssignPermission, unassignPermission} {
		had, has := tx.Before.granting(permission(was)), tx.granting(permission(is))
		gains := func(other *Role) bool {
			return !had.finds(tx.Before.roles.Get(other.ID)) && tx.Role(other.ID) != nil && has.finds(tx.roles.Get(other.ID))
		}
		if !slices.ContainsFunc(tx.Before.RolesGranting(permission(is)), gains) {
			continue
		}
		if err := tx.mustGive([]string{permission(was)}, term{typed: true}, "rename "+was.Name+", since a grant names "+is.Name+" already"); err != nil {
			return err
		}
	}
	return nil
}

// checkWidening needs all that a role gains, for good and everywhere. A role that is opened to strangers gains
// nothing itself, but gives them all that it has. was is nil for a role that is new, or brought back.
func (tx *Tx) checkWidening(was, is *Role) error {
	old := cmp.Or(was, &Role{})
	lasting, deed := term{toSelf: tx.assignedToSelf(is.ID)}, "put it in "+is.Name

	grants := without(is.Grants, old.Grants)
	if was != nil { // what is left of a list that was narrowed is not new
		grants = slices.DeleteFunc(grants, tx.Before.roles.Get(was.ID).allows)
	}
	written := lasting
	written.typed = true
	if err := tx.mustGive(grants, written, deed); err != nil {
		return err
	}

	added := including(without(is.Includes, old.Includes), without(is.Manages, old.Manages))
	includesMore := len(tx.RoleNames(slices.Concat(added.Includes, added.Manages))) > 0
	opened := is.Joinable && !old.Joinable || is.Requestable && (!old.Requestable || outlasts(is.Max, old.Max))
	backWithHolders := was == nil && tx.HolderCount(is.ID) > 0
	if opened || backWithHolders {
		added = tx.roles.Get(is.ID)
	}
	if backWithHolders {
		tx.Need(AssignPermission(is))
	}
	if len(grants) > 0 || includesMore || opened || backWithHolders {
		if err := tx.mustNotHaveTaken(tx.permission, deed); err != nil {
			return err
		}
	}
	gained := tx.unjudged(question{"widen", tx.State, lasting}, added)
	if err := tx.mustGive(gained.Grants(), lasting, deed); err != nil {
		return err
	}
	for _, named := range tx.rolesThatAreRights(gained) {
		if err := tx.mustGive([]string{AssignPermission(named)}, lasting, deed+", since being in it is a right"); err != nil {
			return err
		}
		tx.Need(AssignPermission(named))
	}
	return nil
}

// isNamed reports whether being in a role is a right of its own, because approvals.by or a rule names it.
// Such a role may have no grant, so holding all that it gives proves nothing: it takes the right to assign it.
func (tx *Tx) isNamed(r *Role) bool { return tx.around.NamesRole != nil && tx.around.NamesRole(r.Name) }

// isNamedAndGiven is isNamed, but for everyone and member, which everybody is in already.
func (tx *Tx) isNamedAndGiven(r *Role) bool {
	return r.ID != Everyone && r.ID != Member && tx.isNamed(r)
}

// namedRoles returns the named roles among those that count for some rights.
func (tx *Tx) namedRoles(rights *Rights) (named []*Role) {
	for _, s := range rights.sources {
		if r := rights.State.Role(s.ID); r != nil && tx.isNamedAndGiven(r) {
			named = append(named, r)
		}
	}
	return named
}

// mustGiveUp needs the right to unassign each named role that people drop out of. A rule may deny things to those who are in one.
func (tx *Tx) mustGiveUp(named []*Role, channel, deed string) error {
	for _, r := range named {
		why := ", since the config gives a meaning to a role that would be lost"
		if !tx.isNamed(r) {
			why = ", since a role that may take another would be lost"
		}
		if err := tx.mustTake([]string{unassignPermission(r)}, channel, deed+why); err != nil {
			return err
		}
		if tx.isNamed(r) { // leaving it may lift a limit for good
			if err := tx.mustNotHaveTaken(unassignPermission(r), deed+why); err != nil {
				return err
			}
		}
		tx.Need(unassignPermission(r))
	}
	return nil
}

// assignedToSelf reports whether the caller is assigned the role, or one that includes it or may take it. Widening such a role is giving to oneself.
func (tx *Tx) assignedToSelf(roleID string) bool {
	if tx.ownRoles == nil {
		own := &Rights{State: tx.State, Now: tx.Now}
		for _, id := range tx.self().ever {
			own.addAssigned(id, func(*Assignment) bool { return true })
		}
		tx.ownRoles = own.WithTakeable().roleIDs()
	}
	return tx.ownRoles[roleID]
}

// checkAssignment needs the right to assign a role, and all that it gives, as long and as widely as it is given.
// Only a joinable role needs nothing, of someone who takes it for themselves. Shortening an assignment is unassigning.
func (tx *Tx) checkAssignment(before, after *Assignment) error {
	if before != nil && (!Live(before.Expires, tx.Now) || tx.Before.Role(before.Role) == nil) {
		before = nil
	}
	switch {
	case before == nil && after == nil:
		return nil
	case after == nil || before != nil && !lasts(after.Expires, before.Expires):
		return tx.checkUnassigning(before)
	}
	r := tx.Role(after.Role)
	if r == nil {
		return bot.Errorf(bot.Conflict, "That role has been deleted.")
	}
	if after.Taken != nil {
		return tx.checkTaking(after, r)
	}
	if after.Subject == tx.joining && r.Joinable {
		return nil
	}
	return tx.mustAssign(r, term{until: after.Expires, channel: after.Channel, toSelf: tx.self().HasBeen(after.Subject)}, "assign "+r.Name)
}

// mustAssign needs what it takes to give a role for a term. For one that starts later, the giver holds it from now to its end.
func (tx *Tx) mustAssign(r *Role, given term, deed string) error {
	tx.Need(AssignPermission(r))
	if err := cmp.Or(tx.mustNotHaveTaken(AssignPermission(r), deed), tx.mustNotHaveTaken(tx.permission, deed)); err != nil {
		return err
	}
	gives := tx.unjudged(question{"assign", tx.State, given}, tx.roles.Get(r.ID))
	if err := tx.mustGive(gives.Grants(), given, deed); err != nil {
		return err
	}
	if !tx.givesARight(tx.State, r.ID) || !tx.rights.Holds(AssignPermission(r)) { // a link may allow it, and links know no terms
		return nil
	}
	// A named role may have no grant, so the right to assign it must last instead. Otherwise an admin for a minute could approve for good.
	return tx.mustGive([]string{AssignPermission(r)}, term{until: given.until, channel: given.channel}, deed+", since being in it is a right")
}

// checkUnassigning mirrors assigning: it needs the right to unassign the role, and all that it gives, where it gave it.
// Anyone may give up a role of their own, unless the config names it: a rule may deny things to those who are in it.
func (tx *Tx) checkUnassigning(a *Assignment) error {
	r := tx.Before.roles.Get(a.Role)
	deed := "unassign " + r.Name
	named := func() []*Role {
		if !tx.givesARight(tx.Before, r.ID) {
			return nil
		}
		return tx.namedRoles(tx.Before.RoleRights(r.ID))
	}
	if !bot.IsGroup(a.Subject) && Get[*User](tx.State, a.Subject) == nil { // the rest is judged as the user's deletion
		return tx.mustGiveUp(named(), a.Channel, "delete "+tx.Before.SubjectName(a.Subject))
	}
	if a.Subject == tx.Caller.UserID && (a.Taken != nil || len(named()) == 0) {
		return nil
	}
	unassign := unassignPermission(r.Role)
	tx.Need(unassign)
	grants := tx.unjudged(question{"unassign", tx.Before, term{channel: a.Channel}}, r).Grants()
	if tx.rights.Holds(unassign) {
		grants = append(grants, unassign)
	}
	if err := tx.mustTake(grants, a.Channel, deed); err != nil {
		return err
	}
	if tx.self().HasBeen(a.Subject) {
		if err := tx.mustGiveUp(named(), a.Channel, deed); err != nil {
			return err
		}
	}
	return tx.checkProtected([]string{a.Subject}, deed)
}
