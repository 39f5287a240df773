package access

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// The IDs, which are also the names, of the roles that are always there.
const (
	Everyone = "everyone"
	Member   = "member"
	Admin    = "admin"
)

// Live reports whether something that ends at expires, or never if that is zero, still counts at now.
func Live(expires, now time.Time) bool { return expires.IsZero() || now.Before(expires) }

// lasts reports whether what ends at a goes on at least until b. Zero is never.
func lasts(a, b time.Time) bool { return a.IsZero() || !b.IsZero() && !a.Before(b) }

// earlier returns the sooner of two ends.
func earlier(a, b time.Time) time.Time {
	if lasts(a, b) {
		return b
	}
	return a
}

// UserNamed returns the user with a name, in any case, or nil.
func (s *State) UserNamed(name string) *User {
	if u := s.userLookingLike(name); u != nil && bot.FoldName(u.Name) == bot.FoldName(name) {
		return u
	}
	return nil
}

// userLookingLike returns the user whose name could be taken for this one, or nil.
func (s *State) userLookingLike(name string) *User {
	return Get[*User](s, s.names.Get(bot.Skeleton(name)))
}

// UserOf returns the user that an identity is linked to, or nil.
func (s *State) UserOf(identity string) *User {
	if link := Get[*Identity](s, identity); link != nil {
		return Get[*User](s, link.User)
	}
	return nil
}

// FindUser returns the user that who stands for, or says why there is none.
func (s *State) FindUser(who bot.Who) (*User, error) {
	switch {
	case who.Name != "":
		if u := s.UserNamed(who.Name); u != nil {
			return u, nil
		}
		return nil, bot.Errorf(bot.NotFound, "There is no user %s.", bot.Code(who.Name))
	case bot.IsGroup(who.ID):
		return nil, bot.Errorf(bot.Invalid, "%s is a group, and this takes one person.", Describe(who))
	}
	if u := s.UserOf(who.ID); u != nil {
		return u, nil
	}
	return nil, bot.Errorf(bot.NotFound, "%s has no user yet.", Describe(who))
}

// Describe names someone as they were given, for a reply.
func Describe(who bot.Who) string {
	if who.Label != "" {
		return bot.Code(who.Label) + " (" + bot.Code(who.ID) + ")"
	}
	return bot.Code(cmp.Or(who.Name, who.ID))
}

// IdentitiesOf returns the identities linked to a user, sorted.
func (s *State) IdentitiesOf(userID string) []string {
	ids := []string{}
	for _, link := range Owned[*Identity](s, userID) {
		ids = append(ids, link.ID)
	}
	slices.Sort(ids)
	return ids
}

// SubjectName returns a user's name for its ID. A group's or an identity's id is its own name.
func (s *State) SubjectName(subject string) string {
	if u := Get[*User](s, subject); u != nil {
		return u.Name
	}
	return subject
}

// Role returns the role with an ID, or nil if it is deleted.
func (s *State) Role(id string) *Role {
	if r := s.roles.Get(id); r != nil {
		return r.Role
	}
	return nil
}

// RoleNamed returns the role with a name, in any case, or nil.
func (s *State) RoleNamed(name string) *Role {
	if r := s.roleNames.Get(bot.Skeleton(name)); r != nil && bot.FoldName(r.Name) == bot.FoldName(name) {
		return r.Role
	}
	return nil
}

// FindRole is RoleNamed, with an error for someone who may list the roles.
func (s *State) FindRole(name string) (*Role, error) {
	if r := s.RoleNamed(name); r != nil {
		return r, nil
	}
	return nil, s.errNoRole(name, "", func(*Role) bool { return true })
}

// errNoRole suggests the nearest name among the roles that may be shown.
func (s *State) errNoRole(name, which string, mayShow func(*Role) bool) error {
	var names []string
	for _, r := range s.Roles() {
		if mayShow(r) {
			names = append(names, bot.FoldName(r.Name))
		}
	}
	if near := bot.Nearest(bot.FoldName(name), names); near != "" {
		return bot.Errorf(bot.NotFound, "There is no role %s%s. Did you mean %s?", bot.Code(name), which, bot.Code(near))
	}
	return bot.Errorf(bot.NotFound, "There is no role %s%s.", bot.Code(name), which)
}

// Roles returns the roles that are not deleted, by name.
func (s *State) Roles() []*Role {
	roles := make([]*Role, 0, s.roles.Len())
	for r := range s.roles.Values() {
		roles = append(roles, r.Role)
	}
	sortRoles(roles)
	return roles
}

// Requestable returns the roles that may be asked for, in no fixed order.
func (s *State) Requestable() (roles []*Role) {
	for r := range s.roles.Values() {
		if r.Requestable {
			roles = append(roles, r.Role)
		}
	}
	return roles
}

// RoleNames returns the sorted names of those of the roles that are not deleted.
func (s *State) RoleNames(ids []string) []string {
	names := []string{}
	for _, id := range ids {
		if r := s.Role(id); r != nil {
			names = append(names, r.Name)
		}
	}
	slices.Sort(names)
	return names
}

// Assignments returns a subject's assignments that have not expired, by role name, channel and start.
func (s *State) Assignments(subject string, now time.Time) []*Assignment {
	found := slices.DeleteFunc(slices.Collect(s.assignedTo(subject)), func(a *Assignment) bool {
		return !Live(a.Expires, now) || s.Role(a.Role) == nil
	})
	slices.SortFunc(found, func(a, b *Assignment) int {
		return cmp.Or(cmp.Compare(s.Role(a.Role).Name, s.Role(b.Role).Name), cmp.Compare(a.Channel, b.Channel), a.From.Compare(b.From), cmp.Compare(a.Key(), b.Key()))
	})
	return found
}

// Holders yields a role's assignments that have not expired, in no fixed order.
func (s *State) Holders(roleID string, now time.Time) iter.Seq[*Assignment] {
	return func(yield func(*Assignment) bool) {
		for key := range s.holders.Get(roleID).All() {
			if a := Get[*Assignment](s, key); Live(a.Expires, now) && !yield(a) {
				return
			}
		}
	}
}

// HolderCount counts a role's assignments without visiting them, so it includes any that expired within the hour.
func (s *State) HolderCount(roleID string) int { return s.holders.Get(roleID).Len() }

// BlocksOn returns the blocks in force on any of the given user IDs and identities.
func (s *State) BlocksOn(now time.Time, bound ...string) []*Block {
	var found []*Block
	for _, id := range bound {
		for _, b := range s.blocksOn.Get(id) {
			if Live(b.Expires, now) && !slices.Contains(found, b) {
				found = append(found, b)
			}
		}
	}
	return found
}
