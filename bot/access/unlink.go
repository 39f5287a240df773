package access

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// Unlink parts an identity from its user, and returns the user. Blocks stay on both, and any session of the identity ends.
// It can lock someone out, so another's identity needs what blocking them would.
func (tx *Tx) Unlink(identity string) (*User, error) {
	u := tx.UserOf(identity)
	switch {
	case u == nil:
		return nil, bot.Errorf(bot.NotFound, "%s is not linked to a user.", bot.Code(identity))
	case identity == u.Tie && DirectoryOf(u) != "":
		return tx.leaveDirectory(u), nil
	case strings.HasPrefix(identity, store.TiePrefix):
		return nil, bot.Errorf(bot.Invalid, "%s ties %s to an outside login, and cannot be unlinked.", bot.Code(identity), u.Name)
	case u.ID != tx.Caller.UserID:
		if err := tx.mustOutrank([]string{u.ID}, "unlink an identity of "+u.Name); err != nil {
			return nil, err
		}
	}
	tx.Delete(&Identity{ID: identity})
	tx.EndSession(bot.Seat{ID: identity})
	parted := *u
	parted.LastUnlink = tx.Now
	parted.Former = slices.Concat(without(u.Former, []string{identity}), []string{identity})
	tx.Put(&parted)
	return &parted, nil
}

// MayRevokeFrom needs what blocking a user would, to end another's tokens or devices: either can stop their work.
func (tx *Tx) MayRevokeFrom(userID string) error {
	if tx.self().Is(userID) {
		return nil
	}
	return tx.mustOutrank([]string{userID}, "revoke what belongs to "+tx.Before.SubjectName(userID))
}
