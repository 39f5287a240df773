package access

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// checkUser guards deleting and renaming anyone but the caller's own user.
func (tx *Tx) checkUser(before, after *User) error {
	if err := tx.checkLeavingDirectory(before, after); err != nil {
		return err
	}
	if err := tx.checkService(before, after); err != nil {
		return err
	}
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

// checkBlock guards a block that is made or widened as taking away, and one that is lifted or narrowed as giving back.
// Nobody but an owner lifts a block on themselves, under any identity that they have or had.
func (tx *Tx) checkBlock(before, after *Block) error {
	stored := before
	before = tx.renamed.block(before)
	if before != nil && !Live(before.Expires, tx.Now) {
		before = nil
	}
	if after != nil && (before == nil || !lasts(before.Expires, after.Expires) || len(without(after.Grants, before.Grants)) > 0) {
		if err := tx.mustOutrank(after.Binds, tx.deedOf(after, "block ", "disable ")); err != nil {
			return err
		}
	}
	if before == nil || after != nil && lasts(after.Expires, before.Expires) && len(without(before.Grants, after.Grants))+len(without(before.Binds, after.Binds)) == 0 {
		return nil
	}
	onSelf := tx.self().HasBeen(before.Binds...) || slices.Contains(tx.rights.blocks, stored)
	if onSelf && !tx.Caller.ActsAsOwner() {
		return bot.Errorf(bot.Denied, "You cannot lift a block on yourself.")
	}
	return tx.mustGiveBack(before, tx.deedOf(before, "lift the block on ", "enable "))
}

// deedOf words what is done with a block, by whether it disables a user.
func (tx *Tx) deedOf(b *Block, plain, disabling string) string {
	if tx.IsDisabling(b) {
		return disabling + tx.SubjectName(b.Disables)
	}
	return plain + bot.Code(b.Who)
}

// mustGiveBack needs what lifting a block lets its people's roles give again, those of their groups too.
func (tx *Tx) mustGiveBack(b *Block, deed string) error {
	if err := tx.mustNotHaveTaken(tx.permission, deed); err != nil {
		return err
	}
	for _, s := range tx.beyondBasics(tx.State, tx.withGroups(b.Binds)) {
		if err := tx.mustGive(intersect(s.Grants, b.Grants), term{until: earlier(s.expires, b.Expires), channel: s.channel()}, deed); err != nil {
			return err
		}
	}
	return nil
}

// mustOutrank guards whatever can stop a person's work, such as a block. The caller needs all that the person's roles and
// groups give beyond what anyone can have, so that nobody shuts out someone who is trusted with more.
func (tx *Tx) mustOutrank(subjects []string, deed string) error {
	if err := tx.mustTake(nil, "", deed); err != nil {
		return err
	}
	theirs := subjects
	if !tx.isOnlySelf(subjects) {
		theirs = tx.withGroups(subjects)
	}
	for _, s := range tx.beyondBasics(tx.Before, theirs) {
		if s.ID == "" {
			continue // an outside login's privileges describe a person; the roles they map to count
		}
		if err := tx.mustTake(s.Grants, s.channel(), deed); err != nil {
			return err
		}
	}
	return tx.checkProtected(subjects, deed)
}

func (tx *Tx) isOnlySelf(subjects []string) bool {
	return len(without(subjects, tx.self().current)) == 0
}

// checkProtected guards taking anything from another person, or a group. An owner's user and a lasting admin need a lasting *, so that
// an admin for a minute cannot remove those who would outlast them. A user whom an outside login shields needs that shield.
func (tx *Tx) checkProtected(subjects []string, deed string) error {
	if tx.isOnlySelf(subjects) {
		return nil
	}
	for _, id := range subjects {
		if u := Get[*User](tx.Before, id); u != nil && u.Shield != "" && !tx.rights.Holds(u.Shield) {
			return tx.rights.errLacks(u.Shield, true, "act against "+u.Name)
		}
	}
	notAdmin := tx.MustBeAdmin(deed)
	if notAdmin == nil {
		return nil
	}
	if slices.ContainsFunc(tx.around.Owners, tx.Before.PersonOf(subjects...).Is) {
		return notAdmin
	}
	lastingAdmin := func(s source) bool { return s.allows("*") && s.expires.IsZero() && s.channel() == "" }
	if slices.ContainsFunc(tx.Before.Reach(tx.Now, tx.withGroups(subjects)...).sources, lastingAdmin) {
		return notAdmin
	}
	return nil
}

// beyondBasics returns the subjects' sources, less what everyone, member and joinable roles give.
func (tx *Tx) beyondBasics(s *State, subjects []string) []source {
	basics, theirs := s.basics(), s.Reach(tx.Now, subjects...).sources
	isBasic, anyoneHolds := basics.roleIDs(), basics.Holder(len(theirs))
	var beyond []source
	for _, src := range theirs {
		if !isBasic[src.ID] {
			src.role = &role{Role: &Role{ID: src.ID, Grants: slices.DeleteFunc(slices.Clone(src.Grants), anyoneHolds)}}
			beyond = append(beyond, src)
		}
	}
	return beyond
}

// basics returns what anyone can have: everyone, member and the joinable roles.
func (s *State) basics() *Rights {
	ids := []string{Everyone, Member}
	for r := range s.joinable.Values() {
		ids = append(ids, r.ID)
	}
	return s.RoleRights(ids...)
}
