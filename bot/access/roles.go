package access

import (
	"cmp"
	"maps"
	"slices"
	"strings"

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
	_, err := tx.SaveRoles([]*Role{r})
	return err
}

// SaveRoles is SaveRole for many, at a cost that does not grow with how deep they include each other. It says which one failed.
func (tx *Tx) SaveRoles(roles []*Role) (failed int, err error) {
	for i, r := range roles {
		if err := tx.putRole(r); err != nil {
			return i, err
		}
	}
	if i := tx.firstInCircle(roles); i >= 0 {
		return i, bot.Errorf(bot.Invalid, "That would make %s include itself.", roles[i].Name)
	}
	return 0, nil
}

func (tx *Tx) putRole(r *Role) error {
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
	hadGrant := setOf(cmp.Or(old, &Role{}).Grants)
	for _, part := range parts {
		var by store.Givers
		if old != nil {
			by = old.By[part]
		}
		if by == nil && (old == nil || !old.Joinable && part == joinableKey || !hadGrant[part]) {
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

// dropDeletedIncludes leaves no role that includes, manages or is taken by a deleted one. Such an inclusion would show nowhere, and would
// come back with the deleted role, to whoever has the other by then. Undoing a deletion puts back the ones that it dropped,
// as changes of their own that the rules can see.
func (tx *Tx) dropDeletedIncludes() {
	var changed []*Role
	gone := map[string]bool{}
	for before, after := range tx.Changed {
		if r, ok := cmp.Or(after, before).(*Role); ok {
			changed = append(changed, r)
			gone[r.ID] = tx.Role(r.ID) == nil || before != nil && tx.Before.Role(r.ID) == nil
		}
	}
	if slices.Contains(slices.Collect(maps.Values(gone)), true) {
		changed = tx.Roles()
	}
	for _, r := range changed {
		old := cmp.Or(tx.Before.Role(r.ID), &Role{})
		isDead := func(id string) bool {
			hidden := tx.Before.Role(id) == nil && slices.Contains(slices.Concat(old.Includes, old.Manages), id) // left by format 1
			return tx.Role(id) == nil || hidden
		}
		if tx.Role(r.ID) != nil && slices.ContainsFunc(slices.Concat(r.Includes, r.Manages), isDead) {
			less := *r
			less.Includes, less.Manages = slices.DeleteFunc(slices.Clone(r.Includes), isDead), slices.DeleteFunc(slices.Clone(r.Manages), isDead)
			tx.Put(&less)
		}
		if kept := tx.Role(r.ID); kept != nil && kept.BreakGlass != "" && tx.Role(kept.BreakGlass) == nil {
			less := *kept
			less.BreakGlass = ""
			tx.Put(&less)
		}
	}
}

// ContentsOf returns all that a role gives now and, apart from that, all that it may take.
func (s *State) ContentsOf(roleID string) *store.RoleContents {
	given := s.RoleRights(roleID)
	contents := contentsOf(given)
	if wider := given.WithTakeable(); len(wider.sources) > len(given.sources) {
		contents.Takes = contentsOf(wider)
	}
	return contents
}

func contentsOf(rights *Rights) *store.RoleContents {
	contents := &store.RoleContents{Grants: rights.Grants()}
	for _, included := range rights.sources {
		contents.Roles = append(contents.Roles, included.ID)
	}
	return contents
}

// Assign gives a role, in place of any assignment of it to that subject in that channel with that start.
// One that only moves the end keeps its date, or a review would take every renewed right for a new one.
func (tx *Tx) Assign(a Assignment) error {
	if a.Role == Everyone || a.Role == Member {
		return bot.Errorf(bot.Invalid, "%s is not assigned: everyone is every caller, and member is whoever is logged in.", a.Role)
	}
	if old := Get[*Assignment](tx.State, a.Key()); old == nil || !old.Expires.Equal(a.Expires) {
		a.Given = tx.Now
		if old != nil && Live(old.Expires, tx.Now) {
			a.Given = old.Given
		}
		a.By = merge(merge(a.By, tx.Givers(tx.Caller)), tx.behindAssigning(&a))
		tx.Put(&a)
	}
	return nil
}

// DescribeRole words what the change does to a role. A side that does not exist, or is deleted, is nil.
func (tx *Tx) DescribeRole(was, is *Role) string {
	switch {
	case is == nil:
		return "Delete the role " + was.Name
	case was == nil && Get[*Role](tx.Before, is.ID) != nil:
		return "Bring back the role " + is.Name + ", with its " + bot.Count(tx.HolderCount(is.ID), "holder")
	case was == nil:
		return strings.TrimSuffix("Make the role "+is.Name+": "+beyond(tx.State, is, &Role{}), ": ")
	}
	var parts []string
	if was.Name != is.Name {
		parts = append(parts, "change the name from "+was.Name)
	}
	if added := beyond(tx.State, is, was); added != "" {
		parts = append(parts, "add "+added)
	}
	if removed := beyond(tx.Before, was, is); removed != "" {
		parts = append(parts, "remove "+removed)
	}
	if parts == nil {
		return ""
	}
	return "In the role " + is.Name + ", " + strings.Join(parts, "; ")
}

// beyond words what one role has that the other does not.
func beyond(state *State, r, other *Role) string {
	parts := []string{bot.Codes(without(r.Grants, other.Grants))}
	for _, name := range state.RoleNames(without(r.Includes, other.Includes)) {
		parts = append(parts, "include "+name)
	}
	for _, name := range state.RoleNames(without(r.Manages, other.Manages)) {
		parts = append(parts, "manages "+name)
	}
	if r.Joinable && !other.Joinable {
		parts = append(parts, "joinable")
	}
	if r.Requestable && !other.Requestable {
		parts = append(parts, "requestable")
	}
	if eligible := state.Role(r.BreakGlass); eligible != nil && r.BreakGlass != other.BreakGlass {
		parts = append(parts, "break-glass for "+eligible.Name)
	}
	if r.Max != 0 && r.Max != other.Max {
		parts = append(parts, "at most "+bot.Span(r.Max))
	}
	return strings.TrimPrefix(strings.Join(parts, ", "), ", ")
}
