package access

import (
	"cmp"
	"slices"
	"time"
)

// What someone has now is not all that a review must count: an assignment may start later, and a role may be there to take.
// Nothing in this file authorises anything.

// Started reports whether an assignment's time has come.
func Started(a *Assignment, now time.Time) bool { return a.From.IsZero() || !now.Before(a.From) }

// taken reports whether a source comes from a role that was taken by break-glass.
func (s *source) taken() bool { return s.via != nil && s.via.Taken != nil }

// TakeableBy returns the roles that the holders of a role may take by break-glass.
func (s *State) TakeableBy(roleID string) []*Role { return s.takeable.Get(roleID) }

// WithTakeable returns the rights with all that their roles may take by break-glass.
func (r *Rights) WithTakeable() *Rights {
	if r.State.takeable.Len() == 0 {
		return r
	}
	wider := *r
	wider.sources = slices.Clone(r.sources)
	for _, s := range r.sources {
		if s.taken() || s.takenAs != "" {
			continue
		}
		for _, offered := range r.State.takeable.Get(s.ID) {
			wider.add(source{role: r.State.roles.Get(offered.ID), via: s.via, expires: s.expires, borrowed: s.borrowed, takenAs: s.Name})
		}
	}
	return &wider
}

// WithLater returns a caller's rights with the assignments that have yet to start.
func (r *Rights) WithLater() *Rights {
	wider := *r
	wider.sources = slices.Clip(r.sources)
	for _, subject := range slices.Concat([]string{r.Caller.UserID}, r.Caller.Groups, r.State.lastGroups(r.Caller.UserID)) {
		wider.addAssigned(subject, func(a *Assignment) bool {
			return !Started(a, r.Now) && (a.Channel == "" || a.Channel == r.Caller.Channel)
		})
	}
	if len(wider.sources) == len(r.sources) {
		return r
	}
	return &wider
}

// WithoutTaken returns the rights less the roles that were taken by break-glass. It returns r itself if there are none.
func (r *Rights) WithoutTaken() *Rights {
	if !slices.ContainsFunc(r.sources, func(s source) bool { return s.taken() }) {
		return r
	}
	less := *r
	less.sources = nil
	for _, s := range r.sources {
		if s.parent < 0 && !s.taken() {
			less.add(s)
		}
	}
	return &less
}

// Assigners returns the users and groups who may assign a role now, by ID: first those who have that right by name, and then admins.
func (s *State) Assigners(r *Role, now time.Time) (subjects []string) {
	var managers, admins []string
	everything := s.granting("*")
	for _, other := range s.RolesGranting(AssignPermission(r)) {
		found := &managers
		if everything.finds(s.roles.Get(other.ID)) {
			found = &admins
		}
		if other.ID == Everyone || other.ID == Member {
			*found = append(*found, other.ID)
		}
		for a := range s.Holders(other.ID, now) {
			if Started(a, now) && a.Taken == nil {
				*found = append(*found, a.Subject)
			}
		}
	}
	byName := func(ids []string) []string {
		slices.SortFunc(ids, func(a, b string) int { return cmp.Compare(s.SubjectName(a), s.SubjectName(b)) })
		return slices.Compact(ids)
	}
	return merge(byName(managers), byName(admins))
}
