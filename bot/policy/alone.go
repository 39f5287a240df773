package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
)

// A Loophole names the users and groups who could pass a two-person command with nobody's help, by using further accounts.
// No rule can tell that two accounts are one person, so this is reported and not refused.
type Loophole struct {
	Command string   `json:"command"`
	Who     []string `json:"who"`
}

// Loopholes returns one for each form of each command that needs approval, even if nobody could pass it alone. Owners always can.
func Loopholes(state *access.State, catalog *bot.Catalog, now time.Time) (found []Loophole) {
	var grants []string
	for _, role := range state.Roles() {
		grants = append(grants, role.Grants...)
	}
	subjects := subjectsByRoles(state, now)
	for _, spec := range catalog.Specs() {
		if spec.Approvals == nil {
			continue
		}
		for _, form := range heldForms(spec, grants) {
			rule, hole := newTwoPersonRule(state, spec, form.Sample()), Loophole{Command: form.Name, Who: []string{}}
			for _, alike := range subjects {
				if rule.passedAloneBy(alike.rights) {
					hole.Who = append(hole.Who, alike.names...)
				}
			}
			slices.Sort(hole.Who)
			found = append(found, hole)
		}
	}
	return found
}

// heldForms returns the forms that are held for approval. If the permission alone does not tell, any of them may be.
func heldForms(spec *bot.Spec, grants []string) []chain.Form {
	all := chain.Forms(spec, grants)
	held := slices.DeleteFunc(slices.Clone(all), func(form chain.Form) bool {
		call := bot.Call{Message: &bot.Message{}, Spec: spec, Permission: form.Sample()}
		needs, err := call.NeedsApproval()
		return err == nil && !needs
	})
	if len(held) == 0 {
		return all
	}
	return held
}

// alikeSubjects are users and groups with the same roles, who need judging only once.
type alikeSubjects struct {
	rights *access.Rights
	names  []string
}

func subjectsByRoles(state *access.State, now time.Time) map[string]*alikeSubjects {
	ids := map[string]bool{}
	for u := range access.All[*access.User](state) {
		ids[u.ID] = true
	}
	for a := range access.All[*access.Assignment](state) {
		ids[a.Subject] = true
	}
	byRoles := map[string]*alikeSubjects{}
	for id := range ids {
		rights := state.Reach(now, id).WithoutTaken()
		key := strings.Join(rights.RoleNames(), " ")
		if len(state.BlocksOn(now, id)) > 0 {
			key = "blocked " + id
		}
		if byRoles[key] == nil {
			byRoles[key] = &alikeSubjects{rights: rights}
		}
		byRoles[key].names = append(byRoles[key].names, state.SubjectName(id))
	}
	return byRoles
}

// A side is one of the two that a two-person command takes: asking, or approving.
type side struct {
	has   func(*access.Rights) bool
	needs string         // what someone must hold to put the side in a role; empty if nobody can
	roles []*access.Role // those that give it
}

type twoPersonRule struct {
	state             *access.State
	asking, approving side
	count             int
}

func newTwoPersonRule(state *access.State, spec *bot.Spec, permission string) twoPersonRule {
	granting := state.RolesGranting(permission)
	rule := twoPersonRule{state: state, count: spec.Approvals.Count}
	rule.asking = side{func(r *access.Rights) bool { return r.WithTakeable().Holds(permission) }, permission, withTakers(state, granting)}
	rule.approving = side{func(r *access.Rights) bool { return r.Holds(permission) }, permission, granting}
	if name := spec.Approvers(permission); name != "" {
		by := cmp.Or(state.RoleNamed(name), &access.Role{ID: "none", Name: name})
		rule.approving = side{func(r *access.Rights) bool { return r.Includes(by.ID) }, access.AssignPermission(by), state.RolesIncluding(by.ID)}
	}
	return rule
}

// withTakers returns some roles, and those whose holders may take any of them. It also returns all that include either.
func withTakers(state *access.State, roles []*access.Role) []*access.Role {
	var ids []string
	for _, role := range roles {
		ids = append(ids, role.ID, role.BreakGlass)
	}
	return state.RolesIncluding(ids...)
}

// passedAloneBy holds three ways. Someone who hands out both sides asks from one further account, and approves from others.
// Someone who hands out asking approves that account's request. And an asker who hands out the right to make approvers
// has one further account make them, since only the last giver counts.
func (t twoPersonRule) passedAloneBy(r *access.Rights) bool {
	makesAskers, makesApprovers := t.handsOut(r, t.asking), t.handsOut(r, t.approving)
	switch {
	case makesAskers && (makesApprovers || t.count <= 1 && t.approving.has(r)):
		return true
	case !t.asking.has(r):
		return false
	case slices.ContainsFunc(t.approving.roles, isOpen), makesApprovers && editsRoles(r):
		return true
	}
	return slices.ContainsFunc(t.state.Roles(), func(role *access.Role) bool {
		return t.mayAssign(r, role) && t.handsOut(t.state.RoleRights(role.ID), t.approving)
	})
}

// handsOut reports whether someone could get a further account onto a side.
func (t twoPersonRule) handsOut(r *access.Rights, s side) bool {
	return editsRoles(r) && r.Holds(s.needs) || slices.ContainsFunc(s.roles, func(role *access.Role) bool { return t.mayAssign(r, role) })
}

func (t twoPersonRule) mayAssign(r *access.Rights, role *access.Role) bool {
	return isOpen(role) || r.Holds(access.AssignPermission(role)) && r.MustHold(t.state.RoleRights(role.ID).Grants(), "") == nil
}

// isOpen is true of a role that any account can have without being given it.
func isOpen(role *access.Role) bool {
	return role.Joinable || role.ID == access.Everyone || role.ID == access.Member
}

// editsRoles reports whether someone can put what they hold in a role that a further account has.
func editsRoles(r *access.Rights) bool {
	return r.Holds("bot:auth:role:update") || r.Holds("bot:auth:role:create") || r.Holds("bot:auth:policy:apply")
}
