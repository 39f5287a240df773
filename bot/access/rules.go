package access

import (
	"cmp"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// enforce applies "give only what you hold" to the difference that a change makes.
// It does not ask which command made it, so a join, an approval, an undo and a file meet the same rules.
func (tx *Tx) enforce() error {
	touched := false
	for before, after := range tx.Changed {
		var err error
		switch cmp.Or(after, before).(type) {
		case *Role:
			err = tx.checkRole(sides[*Role](before, after))
		case *Assignment:
			err = tx.checkAssignment(sides[*Assignment](before, after))
		case *Block:
			err = tx.checkBlock(sides[*Block](before, after))
		case *User:
			err = tx.checkUser(sides[*User](before, after))
		case *Assertion:
			a, _ := cmp.Or(after, before).(*Assertion)
			err = tx.mustGive([]string{a.Permission}, term{}, "change an assertion about it")
		case *Login:
		default:
			continue
		}
		touched = true
		if err != nil {
			return err
		}
	}
	if !touched {
		return nil
	}
	if !tx.Caller.ActsAsOwner() && tx.mayLoseAdmin() && tx.Before.hasAdmin(tx.Now) && !tx.hasAdmin(tx.Now) {
		return bot.Errorf(bot.Denied, "That would leave no unblocked user with a lasting `*`. Make someone else an admin first; only an owner may remove the last one.")
	}
	return tx.checkAssertions()
}

func sides[T store.Record](before, after store.Record) (T, T) {
	b, _ := before.(T)
	a, _ := after.(T)
	return b, a
}

// A term is how long and how widely something is given. The zero term is for good, and everywhere.
type term struct {
	until   time.Time
	channel string
	toSelf  bool
}

// mustHold needs the grants here and now.
func (tx *Tx) mustHold(grants []string, deed string) error {
	if missing := tx.rights.lacks(grants, anySource); missing != "" {
		return bot.Errorf(bot.Denied, "You need to hold %s yourself to %s.", bot.Code(missing), deed)
	}
	return nil
}

// mustGive needs the grants as long and as widely as they are given.
func (tx *Tx) mustGive(grants []string, t term, deed string) error {
	long := func(s *source) bool { return lasts(s.expires, t.until) }
	wide := func(s *source) bool { return long(s) && (s.channel() == "" || s.channel() == t.channel) }
	missing := tx.rights.lacks(grants, func(s *source) bool { return wide(s) && (!t.toSelf || !s.borrowed) })
	if missing == "" {
		return nil
	}
	part := []string{missing}
	if err := tx.mustHold(part, deed); err != nil {
		return err
	}
	switch {
	case tx.rights.lacks(part, long) != "":
		var last time.Time
		for _, p := range tx.rights.Paths(missing) {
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

// MustBeAdmin needs a lasting * everywhere, as setting another's credentials does. The deed completes "… to ".
func (tx *Tx) MustBeAdmin(deed string) error { return tx.rights.MustBeAdmin(deed) }

// MustBeAdmin is Tx.MustBeAdmin for a command that changes nothing.
func (r *Rights) MustBeAdmin(deed string) error {
	return (&Tx{rights: r}).mustGive([]string{"*"}, term{}, deed)
}

// isSelf reports whether a user is the caller's own, whether it is logged in or only linked.
func (tx *Tx) isSelf(userID string) bool {
	linked := tx.UserOf(tx.Caller.Identity())
	return userID == tx.Caller.UserID || linked != nil && linked.ID == userID
}

func (tx *Tx) checkRole(before, after *Role) error {
	id := cmp.Or(after, before).ID
	was, is := tx.Before.Role(id), tx.Role(id)
	if was != nil && (is == nil || narrows(was, is)) {
		if err := tx.mustHold(tx.Before.RoleRights(was.ID).Grants(), "narrow or delete "+was.Name); err != nil {
			return err
		}
	}
	if is == nil {
		return nil
	}
	old := was
	if old == nil {
		old = &Role{}
	}
	// What is new in the role, expanded as a role of its own.
	added := &Rights{State: tx.State, Caller: &bot.Caller{}}
	added.add(source{role: &role{Role: &Role{
		Grants: without(is.Grants, old.Grants), Includes: without(is.Includes, old.Includes), Manages: without(is.Manages, old.Manages),
	}}})
	gives := added.Grants()
	if was != nil { // what is left of a list that was narrowed is not new
		kept := tx.Before.roles.Get(was.ID)
		gives = slices.DeleteFunc(gives, func(g string) bool { return slices.Contains(is.Grants, g) && kept.allows(g) })
	}
	if is.Joinable && !old.Joinable || is.Requestable && !old.Requestable {
		gives = tx.RoleRights(is.ID).Grants()
	}
	if was == nil && tx.HolderCount(is.ID) > 0 { // a deleted role comes back with its holders
		tx.Need(AssignPermission(is))
	}
	if was == nil && before != nil && slices.ContainsFunc(tx.Roles(), func(r *Role) bool { return slices.Contains(r.Manages, is.ID) }) {
		gives = append(gives, tx.roles.Get(is.ID).manager.Grants...) // and with its managers
	}
	return tx.mustGive(gives, term{toSelf: tx.assignedToSelf(is.ID)}, "put it in "+is.Name)
}

func narrows(was, is *Role) bool {
	return len(without(was.Grants, is.Grants))+len(without(was.Includes, is.Includes))+len(without(was.Manages, is.Manages)) > 0 ||
		was.Joinable && !is.Joinable || was.Requestable && !is.Requestable
}

func without(all, some []string) []string {
	drop := make(map[string]bool, len(some))
	for _, s := range some {
		drop[s] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool { return drop[s] })
}

// assignedToSelf reports whether the caller's own user is assigned the role, or one that includes it.
// Widening such a role is giving to oneself.
func (tx *Tx) assignedToSelf(roleID string) bool {
	own := &Rights{State: tx.State, Now: tx.Now}
	always := func(*Assignment) bool { return true }
	own.addAssigned(tx.Caller.UserID, always)
	if linked := tx.UserOf(tx.Caller.Identity()); linked != nil {
		own.addAssigned(linked.ID, always)
	}
	return own.Includes(roleID)
}

// AssignPermission returns the permission that it takes to give a role.
func AssignPermission(r *Role) string { return "bot:auth:role:assign:" + bot.FoldName(r.Name) }

func (tx *Tx) checkAssignment(before, after *Assignment) error {
	if before != nil && (!Live(before.Expires, tx.Now) || tx.Before.Role(before.Role) == nil) {
		before = nil
	}
	if after == nil || before != nil && !lasts(after.Expires, before.Expires) {
		if before == nil || !bot.IsGroup(before.Subject) && Get[*User](tx.State, before.Subject) == nil {
			return nil // it gave nothing, or it goes with its user
		}
		if err := tx.checkShield(Get[*User](tx.Before, before.Subject)); err != nil {
			return err
		}
		return tx.mustHold(tx.Before.RoleRights(before.Role).Grants(), "unassign "+tx.Before.Role(before.Role).Name)
	}
	r := tx.Role(after.Role)
	if r == nil {
		return bot.Errorf(bot.Conflict, "That role has been deleted.")
	}
	if after.Subject == tx.joining && r.Joinable {
		return nil
	}
	tx.Need(AssignPermission(r))
	return tx.mustGive(tx.RoleRights(r.ID).Grants(), term{after.Expires, after.Channel, tx.isSelf(after.Subject)}, "assign "+r.Name)
}

func (tx *Tx) checkUser(before, after *User) error {
	switch {
	case before == nil || before.ID == tx.Caller.UserID:
		return nil
	case after == nil:
		return tx.mustOutrank([]string{before.ID}, "delete "+before.Name)
	case after.Name != before.Name:
		return tx.mustOutrank([]string{before.ID}, "rename "+before.Name)
	}
	return nil
}

func (tx *Tx) checkBlock(before, after *Block) error {
	if before != nil && !Live(before.Expires, tx.Now) {
		before = nil
	}
	if after != nil && (before == nil || !lasts(before.Expires, after.Expires) || len(without(after.Grants, before.Grants)) > 0) {
		if err := tx.mustOutrank(slices.Concat(after.Binds, after.Groups), "block "+bot.Code(after.Who)); err != nil {
			return err
		}
	}
	if before == nil || after != nil && lasts(after.Expires, before.Expires) && len(without(before.Grants, after.Grants))+len(without(before.Binds, after.Binds)) == 0 {
		return nil
	}
	if slices.ContainsFunc(before.Binds, tx.isSelf) || slices.Contains(tx.rights.blocks, before) {
		if !tx.Caller.ActsAsOwner() {
			return bot.Errorf(bot.Denied, "You cannot lift a block on yourself.")
		}
	}
	known, possible := tx.groupsOf(before)
	deed := "lift the block on " + bot.Code(before.Who)
	if err := tx.mustGiveBack(before, slices.Concat(before.Binds, known), deed); err != nil {
		return err
	}
	return tx.mustGiveBack(before, possible, deed+", who may be in a group that has it (mention them in a channel, and I can see their groups)")
}

// mustGiveBack needs what lifting a block lets the subjects' roles give again.
func (tx *Tx) mustGiveBack(b *Block, subjects []string, deed string) error {
	for _, s := range tx.beyondBasics(tx.State, subjects) {
		if err := tx.mustGive(intersect(s.Grants, b.Grants), term{until: earlier(s.expires, b.Expires), channel: s.channel()}, deed); err != nil {
			return err
		}
	}
	return nil
}

// mustOutrank needs all that the subjects hold beyond what anyone can have.
func (tx *Tx) mustOutrank(subjects []string, deed string) error {
	for _, id := range subjects {
		if err := tx.checkShield(Get[*User](tx.Before, id)); err != nil {
			return err
		}
	}
	for _, s := range tx.beyondBasics(tx.Before, subjects) {
		if s.ID == "" {
			continue // an outside login's privileges describe a person; the roles they map to count
		}
		if err := tx.mustHold(s.Grants, deed); err != nil {
			return err
		}
	}
	return nil
}

// beyondBasics returns the subjects' sources, less what everyone, member and joinable roles give.
func (tx *Tx) beyondBasics(s *State, subjects []string) []source {
	basic := []string{Everyone, Member}
	for r := range s.roles.Values() {
		if r.Joinable {
			basic = append(basic, r.ID)
		}
	}
	basics := s.RoleRights(basic...)
	var beyond []source
	for _, src := range s.Reach(tx.Now, subjects...).sources {
		if !basics.Includes(src.ID) {
			src.role = &role{Role: &Role{ID: src.ID, Grants: slices.DeleteFunc(slices.Clone(src.Grants), basics.Holds)}}
			beyond = append(beyond, src)
		}
	}
	return beyond
}

func (tx *Tx) checkShield(u *User) error {
	if u == nil || u.Shield == "" || u.ID == tx.Caller.UserID {
		return nil
	}
	return tx.mustHold([]string{u.Shield}, "act against "+u.Name)
}
