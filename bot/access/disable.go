package access

import (
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// A user is disabled by a full block that names it in Disables. So disabling meets the rules of blocking, enabling those
// of lifting a block, and no identity sheds it. An admin and each directory have a block of their own, and lift no other.

// Disablings returns the blocks that keep a user disabled.
func (s *State) Disablings(userID string) (found []*Block) {
	for _, b := range s.blocksOn.Get(userID) {
		if b.Disables == userID {
			found = append(found, b)
		}
	}
	return found
}

// DisabledBy returns the block with which a directory has disabled a user, or nil. With no directory it is an admin's.
func (s *State) DisabledBy(userID, directory string) *Block {
	for _, b := range s.Disablings(userID) {
		if b.Directory == directory {
			return b
		}
	}
	return nil
}

// IsDisabling reports whether a block keeps a user disabled. Once that user is deleted, it is a block like any other.
func (s *State) IsDisabling(b *Block) bool { return Get[*User](s, b.Disables) != nil }

// Disable stops a user, and keeps it with its roles and history. directory is empty if an admin does it.
func (tx *Tx) Disable(u *User, directory, reason string) {
	if tx.DisabledBy(u.ID, directory) == nil {
		tx.PutBlock(&Block{ID: NewID(), Who: u.Name, Binds: tx.handles(u), Grants: []string{"*"}, Reason: reason, Disables: u.ID, Directory: directory})
	}
}

// PutBlock stores a block. If it disables a user, all that the user is logged in by ends, and enabling brings none of it back.
func (tx *Tx) PutBlock(b *Block) {
	tx.Put(b)
	u := Get[*User](tx.State, b.Disables)
	if u == nil {
		return
	}
	for _, r := range tx.allOwned(u.ID) {
		switch r.(type) {
		case *Session, *Token, *Login, *Device, *store.Code:
			tx.Delete(r)
		}
	}
	disabled := *u
	disabled.LastDisabled = tx.Now
	tx.Put(&disabled)
}

// Enable lifts all that keeps a user disabled, on an admin's authority.
// A directory's leaver stays disabled until the directory takes them back, or they are unlinked from it.
func (tx *Tx) Enable(u *User) error {
	if a := tx.AccountOf(u.ID); a != nil && a.Inactive != "" {
		return bot.Errorf(bot.Conflict, "%s has disabled %s. Activate the account there, or first run %s.", bot.Code(a.Directory), u.Name, bot.Code("!!account unlink "+a.ID))
	}
	for _, b := range tx.Disablings(u.ID) {
		tx.Delete(b)
	}
	return nil
}

// Stands returns nil if anything may be done as a user now, and else says why not.
func (s *State) Stands(u *User, now time.Time) error {
	if s.blocksOn.Len() > 0 && slices.ContainsFunc(s.blocksOn.Get(u.ID), func(b *Block) bool { return b.Disables == u.ID }) {
		return bot.Errorf(bot.Unauthenticated, "The user %s is disabled.", u.Name)
	}
	return s.mustBeVouched(u, now)
}

// disabledSince fails for a party whose user has been disabled since it asked, even if that user is enabled again.
func (s *State) disabledSince(p Party) error {
	if u := Get[*User](s, p.User); u != nil && p.Since.Before(u.LastDisabled) {
		return bot.Errorf(bot.Denied, "The user %s has been disabled since.", u.Name)
	}
	return nil
}

func (n narration) disabling(before, after *Block) {
	switch {
	case after == nil:
		n.say("Enable %s.", n.whom(before.Disables))
	case before == nil && after.Reason != "":
		n.say("Disable %s: %s.", n.whom(after.Disables), bot.Code(after.Reason))
	case before == nil:
		n.say("Disable %s.", n.whom(after.Disables))
	}
}
