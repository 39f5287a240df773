package access

import (
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A Path is one way in which a permission is granted.
type Path struct {
	Group   string    `json:"group,omitempty"`
	Roles   []string  `json:"roles"` // the role that is held, and then each that it includes on the way
	Grant   string    `json:"grant"`
	Channel string    `json:"channel,omitempty"`
	Expires time.Time `json:"expires,omitzero"`

	From   time.Time `json:"from,omitzero"`
	Taken  bool      `json:"taken,omitempty"`   // the role was taken by break-glass
	TakeAs string    `json:"take_as,omitempty"` // it has yet to be taken, which this role may do
}

// Paths returns the ways in which roles grant a permission.
func (r *Rights) Paths(permission string) []Path {
	var paths []Path
	for _, s := range r.sources {
		if !s.allows(permission) {
			continue
		}
		p := Path{Roles: append(r.through(s), s.Name), Channel: s.channel(), Expires: s.expires, Taken: s.taken(), TakeAs: s.takenAs}
		if s.via != nil {
			p.From = s.via.From
		}
		p.Grant = s.Grants[slices.IndexFunc(s.Grants, func(g string) bool { return shiro.Implies(g, permission) })]
		if s.via != nil && bot.IsGroup(s.via.Subject) {
			p.Group = s.via.Subject
		}
		paths = append(paths, p)
	}
	return paths
}

// through names the role that is held, and then each that it includes on the way to a source.
func (r *Rights) through(s source) (names []string) {
	for i := s.parent; i >= 0; i = r.sources[i].parent {
		names = append(names, r.sources[i].Name)
	}
	slices.Reverse(names)
	return names
}

// RoleRights returns what the roles give by themselves, with what they include.
func (s *State) RoleRights(roleIDs ...string) *Rights {
	r := &Rights{State: s, Caller: &bot.Caller{}}
	var met roleSet
	if len(roleIDs) > fewRoles {
		met = roleSet{}
	}
	for _, id := range roleIDs {
		r.addUnmet(source{role: s.roles.Get(id)}, met)
	}
	return r
}

// LoginRights returns what an outside login gives by itself.
func (s *State) LoginRights(login *Login) *Rights {
	r := s.RoleRights()
	r.addLogin(login)
	return r
}

// Reach returns all that users, identities and groups have between them in any channel,
// their outside logins, last known directory groups and the assignments that start later included.
// It is for judging others; it authorises nothing.
func (s *State) Reach(now time.Time, subjects ...string) *Rights {
	r := &Rights{State: s, Caller: &bot.Caller{}, Now: now, blocks: s.BlocksOn(now, subjects...)}
	r.add(source{role: s.roles.Get(Everyone)})
	for _, subject := range subjects {
		if Get[*User](s, subject) != nil {
			r.add(source{role: s.roles.Get(Member)})
		}
		r.addAssigned(subject, func(*Assignment) bool { return true })
		for _, group := range s.lastGroups(subject) {
			r.addAssigned(group, func(*Assignment) bool { return true })
		}
		for _, login := range Owned[*Login](s, subject) {
			if Live(login.Expires, now) {
				r.addLogin(login)
			}
		}
	}
	return r
}

// roleIDs returns the set of which Includes is true.
func (r *Rights) roleIDs() map[string]bool {
	ids := make(map[string]bool, len(r.sources))
	for _, s := range r.sources {
		ids[s.ID] = true
	}
	return ids
}

// Includes reports whether a role is among those that count.
func (r *Rights) Includes(roleID string) bool {
	return slices.ContainsFunc(r.sources, func(s source) bool { return s.ID == roleID })
}
