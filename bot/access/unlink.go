package access

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// Unlink parts an identity from its user, and returns the user. Blocks stay on both.
// It can lock someone out, so another's identity needs what blocking them would.
func (tx *Tx) Unlink(identity string) (*User, error) {
	u := tx.UserOf(identity)
	switch {
	case u == nil:
		return nil, bot.Errorf(bot.NotFound, "%s is not linked to a user.", bot.Code(identity))
	case strings.HasPrefix(identity, store.TiePrefix):
		return nil, bot.Errorf(bot.Invalid, "%s ties %s to an outside login, and cannot be unlinked.", bot.Code(identity), u.Name)
	case u.ID != tx.Caller.UserID:
		if err := tx.mustOutrank([]string{u.ID}, "unlink an identity of "+u.Name); err != nil {
			return nil, err
		}
	}
	tx.Delete(&Identity{ID: identity})
	parted := *u
	parted.Former = slices.Concat(without(u.Former, []string{identity}), []string{identity})
	tx.Put(&parted)
	return &parted, nil
}

// MayRevokeFrom refuses to end what a user has made, if the user is shielded from the caller.
func (tx *Tx) MayRevokeFrom(userID string) error {
	return tx.checkShield(Get[*User](tx.Before, userID))
}
