package access

import (
	"cmp"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/bot/shiro"
)

// subjectOf is the same for all the assertions about one user, role or group.
func subjectOf(a *Assertion) string {
	return cmp.Or(a.Group, "user "+bot.FoldName(a.User)) + " role " + bot.FoldName(a.Role)
}

func (s *State) assertedOfUser(name string) pmap.Map[*Assertion] {
	return s.asserted.Get(subjectOf(&Assertion{User: name}))
}

// A risk is the two ways in which a change can break a "cannot": by what one user gains, or by grants that may reach anyone.
type risk struct {
	tx      *Tx
	names   []string // of users
	grants  []string
	reached roleSet // the roles whose grants are among those
}

// assertionsAtRisk returns the assertions that a change could break, by key. Judging one is costly, and most changes touch none.
// It must leave out none that was met before the change and is not met after it.
func (tx *Tx) assertionsAtRisk() (found []*Assertion) {
	if tx.asserted.Len() == 0 {
		return nil
	}
	r := &risk{tx: tx, reached: roleSet{}}
	for before, after := range tx.Changed {
		r.note(before, after)
	}
	for _, name := range distinct(r.names) {
		found = slices.AppendSeq(found, tx.assertedOfUser(name).Values())
	}
	if len(r.grants) > 0 {
		gained, err := shiro.New(r.grants...)
		for a := range All[*Assertion](tx.State) {
			if err != nil || gained.Overlaps(a.Permission) {
				found = append(found, a)
			}
		}
	}
	slices.SortFunc(found, func(a, b *Assertion) int { return cmp.Compare(a.Key(), b.Key()) })
	return slices.Compact(found)
}

func (r *risk) note(before, after Record) {
	switch record := cmp.Or(after, before).(type) {
	case *Role:
		r.role(r.tx.Before.Role(record.ID), r.tx.roles.Get(record.ID))
	case *Assignment:
		if after != nil && bot.IsGroup(record.Subject) {
			r.all(r.tx.roles.Get(record.Role))
		}
		r.user(record.Subject)
	case *User:
		r.user(record.ID)
	case *Login:
		r.user(record.User)
	case *Block:
		was, is := sides[*Block](before, after)
		for _, id := range slices.Concat(cmp.Or(was, is).Binds, record.Binds) {
			r.user(id)
		}
	case *Account: // it has a user's groups
		r.grants = append(r.grants, "*")
	}
}

// user notes both names of a user, since an assertion goes by name.
func (r *risk) user(id string) {
	for _, state := range []*State{r.tx.Before, r.tx.State} {
		if u := Get[*User](state, id); u != nil {
			r.names = append(r.names, u.Name)
		}
	}
}

// role notes what a role gains. If it is new, has a new name or is taken by others than before, someone may gain all of it.
func (r *risk) role(was *Role, is *role) {
	switch {
	case is == nil:
	case was == nil || was.Name != is.Name || was.BreakGlass != is.BreakGlass:
		r.all(is)
		r.all(is.manager)
	default:
		r.grants = append(r.grants, without(is.Grants, was.Grants)...)
		r.all(including(without(is.Includes, was.Includes), without(is.Manages, was.Manages)))
	}
}

// all notes all that a role gives or may take.
func (r *risk) all(root *role) {
	gives := r.tx.RoleRights()
	gives.addUnmet(source{role: root}, r.reached)
	r.grants = append(r.grants, gives.WithTakeable().Grants()...)
}
