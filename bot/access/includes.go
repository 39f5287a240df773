package access

import (
	"cmp"
	"iter"
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// Roles may include each other a thousand deep, or thousands wide. So whatever asks about many roles visits each of them once,
// and does not walk all that each one includes.

// fewRoles is how many roles are quicker to look through than to put in a map.
const fewRoles = 16

// A roleSet is the roles that a walk has met.
type roleSet map[*role]bool

// included yields the roles that one includes or manages itself, and the right to manage each of the latter.
func (s *State) included(r *Role) iter.Seq[*role] {
	return func(yield func(*role) bool) {
		for _, id := range r.Includes {
			if child := s.roles.Get(id); child != nil && !yield(child) {
				return
			}
		}
		for _, id := range r.Manages {
			if child := s.roles.Get(id); child != nil && (!yield(child) || !yield(child.manager)) {
				return
			}
		}
	}
}

// add adds a role, and all that it includes.
func (r *Rights) add(root source) { r.addUnmet(root, nil) }

// addUnmet is add, less the roles that are in met and all below those. The others are then in met. With nil, each is added once.
func (r *Rights) addUnmet(root source, met roleSet) {
	if root.role == nil || met[root.role] {
		return
	}
	first := len(r.sources)
	root.parent = -1
	r.sources = append(r.sources, root)
	if met != nil {
		met[root.role] = true
	}
	for i := first; i < len(r.sources); i++ {
		current := r.sources[i].Role
		more := len(current.Includes) + 2*len(current.Manages)
		if met == nil && len(r.sources)-first+more > fewRoles {
			met = make(roleSet, len(r.sources)-first+more)
			for _, s := range r.sources[first:] {
				met[s.role] = true
			}
		}
		if cap(r.sources)-len(r.sources) < more {
			r.sources = slices.Grow(r.sources, max(more, len(r.sources)))
		}
		for child := range r.State.included(current) {
			if met[child] || met == nil && slices.ContainsFunc(r.sources[first:], func(s source) bool { return s.role == child }) {
				continue
			}
			if met != nil {
				met[child] = true
			}
			root.role, root.parent = child, i
			r.sources = append(r.sources, root)
		}
	}
}

// A search finds out whether a role, or any that it includes, passes a test. It remembers each answer. No role includes itself.
type search struct {
	state *State
	test  func(*role) bool
	found map[*role]bool
}

func (s *State) search(test func(*role) bool) search { return search{s, test, map[*role]bool{}} }

func (s search) finds(r *role) bool {
	if len(r.Includes)+len(r.Manages) == 0 {
		return s.test(r)
	}
	if found, known := s.found[r]; known {
		return found
	}
	s.found[r] = s.test(r)
	for child := range s.state.included(r.Role) {
		if s.found[r] {
			break
		}
		s.found[r] = s.finds(child)
	}
	return s.found[r]
}

func (s search) all() (roles []*Role) {
	for r := range s.state.roles.Values() {
		if s.finds(r) {
			roles = append(roles, r.Role)
		}
	}
	sortRoles(roles)
	return roles
}

func sortRoles(roles []*Role) {
	type named struct {
		name string
		role *Role
	}
	sorted := make([]named, len(roles))
	for i, r := range roles {
		sorted[i] = named{bot.FoldName(r.Name), r}
	}
	slices.SortFunc(sorted, func(a, b named) int { return cmp.Compare(a.name, b.name) })
	for i := range sorted {
		roles[i] = sorted[i].role
	}
}

func (s *State) granting(permission string) search {
	return s.search(func(r *role) bool { return r.allows(permission) })
}

// RolesGranting returns the roles that have a permission, themselves or by one that they include, by name.
func (s *State) RolesGranting(permission string) []*Role { return s.granting(permission).all() }

// RolesIncluding returns some roles and all that include any of them, by name.
func (s *State) RolesIncluding(ids ...string) []*Role {
	wanted := setOf(ids)
	return s.search(func(r *role) bool { return wanted[r.ID] }).all()
}

// firstInCircle returns the place of the first of some roles that includes itself, or -1.
func (s *State) firstInCircle(roles []*Role) int {
	var path []*role
	onPath, done := roleSet{}, roleSet{}
	var circleBelow func(*role) []*role
	circleBelow = func(r *role) []*role {
		if onPath[r] {
			return path[slices.Index(path, r):]
		}
		if done[r] {
			return nil
		}
		done[r], onPath[r] = true, true
		path = append(path, r)
		for child := range s.included(r.Role) {
			if circle := circleBelow(child); circle != nil {
				return circle
			}
		}
		path = path[:len(path)-1]
		onPath[r] = false
		return nil
	}
	for i, r := range roles {
		saved := s.roles.Get(r.ID)
		if saved == nil {
			continue
		}
		if circle := circleBelow(saved); circle != nil {
			inCircle := func(r *Role) bool { return slices.Contains(circle, s.roles.Get(r.ID)) }
			return max(i, slices.IndexFunc(roles, inCircle))
		}
	}
	return -1
}

// A question is what a rule asks of all that a role gives, on one side of a change.
type question struct {
	rule  string
	state *State
	term  term
}

// unjudged returns what a role gives, less the roles that this change has been asked the same question about.
// Those have passed, since the first refusal ends the change.
func (tx *Tx) unjudged(q question, r *role) *Rights {
	if tx.judged[q] == nil {
		tx.judged[q] = roleSet{}
	}
	rights := q.state.RoleRights()
	rights.addUnmet(source{role: r}, tx.judged[q])
	return rights
}

// reaches reports whether a role, or one that it includes, passes the test that a question stands for.
// Use it only once the edit is over, as it remembers its answers.
func (tx *Tx) reaches(q question, roleID string, test func(*role) bool) bool {
	if tx.searches[q].test == nil {
		tx.searches[q] = q.state.search(test)
	}
	return tx.searches[q].finds(q.state.roles.Get(roleID))
}

// including returns a role that only stands for some others.
func including(includes, manages []string) *role {
	return &role{Role: &Role{Includes: includes, Manages: manages}}
}
