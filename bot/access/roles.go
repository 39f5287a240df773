package access

import (
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// Where Role.By has who made a role joinable, and who brought it back with its holders.
// The space keeps them apart from grants and IDs.
const (
	joinableKey = "is joinable"
	restoredKey = "is restored"
)

// maxRoleSize is the shiro.Size that a role with no lists reaches at the 1 MiB limit of a record.
const maxRoleSize = 1 << 19

// CreateRole makes a role that gives nothing.
func (tx *Tx) CreateRole(name string) (*Role, error) {
	r := &Role{ID: NewID(), Name: name}
	return r, tx.SaveRole(r)
}

// SaveRole stores a role that is new, changed or brought back, and notes who added what.
func (tx *Tx) SaveRole(r *Role) error {
	if other := tx.roleNames.Get(bot.Skeleton(r.Name)); other != nil && other.ID != r.ID {
		return bot.Errorf(bot.Conflict, "There is already a role %s.", other.Name)
	}
	if shiro.Size(r.Grants...) > maxRoleSize {
		return bot.Errorf(bot.TooLarge, "The grants of %s make too many combinations. Use `*` in place of a long list.", r.Name)
	}
	parts := slices.Concat(r.Includes, r.Manages, r.Grants)
	if r.Joinable {
		parts = append(parts, joinableKey)
	}
	old, givers := tx.Role(r.ID), merge(tx.Givers(tx.Caller), tx.behindWidening(r))
	if old == nil && Get[*Role](tx.State, r.ID) != nil || old != nil && old.By[restoredKey] != nil {
		parts = append(parts, restoredKey)
	}
	saved := *r
	saved.By = nil
	for _, part := range parts {
		var by store.Givers
		if old != nil {
			by = old.By[part]
		}
		if by == nil && (old == nil || !old.Joinable && part == joinableKey || !slices.Contains(old.Grants, part)) {
			by = merge(r.By[part], givers)
		}
		if len(by) == 0 {
			continue
		}
		if saved.By == nil {
			saved.By = map[string]store.Givers{}
		}
		saved.By[part] = by
	}
	tx.Put(&saved)
	if tx.RoleRights(slices.Concat(r.Includes, r.Manages)...).Includes(r.ID) {
		return bot.Errorf(bot.Invalid, "That would make %s include itself.", r.Name)
	}
	return nil
}

// BuiltIn reports whether a role is one of the three that are always there.
func BuiltIn(r *Role) bool { return r.ID == Everyone || r.ID == Member || r.ID == Admin }

// DeleteRole leaves a tombstone in a role's place.
func (tx *Tx) DeleteRole(r *Role) error {
	if BuiltIn(r) {
		return bot.Errorf(bot.Invalid, "%s is built in: it can be edited, but not deleted.", r.Name)
	}
	tombstone := *r
	tombstone.Deleted = tx.Now
	tx.Put(&tombstone)
	return nil
}

// Assign gives a role, in place of any assignment of it to that subject in that channel.
func (tx *Tx) Assign(a Assignment) error {
	if a.Role == Everyone || a.Role == Member {
		return bot.Errorf(bot.Invalid, "%s is not assigned: everyone is every caller, and member is whoever is logged in.", a.Role)
	}
	if old := Get[*Assignment](tx.State, a.Key()); old == nil || !old.Expires.Equal(a.Expires) {
		a.By = merge(merge(a.By, tx.Givers(tx.Caller)), tx.behindAssigning(&a))
		tx.Put(&a)
	}
	return nil
}
