package policy

import (
	"maps"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A reach is whom a change may affect, and the grants that it may give or take.
type reach struct {
	subjects map[string][]string // each with the platform groups that a block knows it to be in
	grants   []string
}

func reachOf(tx *access.Tx) *reach {
	r := &reach{subjects: map[string][]string{}}
	roles, changed := map[string]bool{}, map[string]bool{}
	for before, after := range tx.Changed {
		for _, side := range []access.Record{before, after} {
			switch record := side.(type) {
			case *access.Role:
				roles[record.ID], changed[record.ID] = true, true
			case *access.Assignment:
				roles[record.Role] = true
				r.add(record.Subject)
			case *access.Block:
				r.addBlock(tx, record)
			}
		}
	}
	for _, sides := range [][2]*access.State{{tx.Before, tx.State}, {tx.State, tx.Before}} {
		state, other := sides[0], sides[1]
		r.grants = append(r.grants, state.RoleRights(slices.Collect(maps.Keys(roles))...).WithTakeable().Grants()...)
		if len(changed) > 0 {
			affected := withTakers(state, state.RolesIncluding(slices.Collect(maps.Keys(changed))...))
			r.addManaged(state, other, affected)
			r.addHolders(state, affected, tx.Now)
		}
	}
	r.addMembers(tx)
	slices.Sort(r.grants)
	r.grants = slices.Compact(r.grants)
	return r
}

func (r *reach) add(subject string, groups ...string) {
	r.subjects[subject] = union(r.subjects[subject], groups)
}

// addBlock also puts in play what the block's people have under its grants, which may be narrower than they are.
func (r *reach) addBlock(tx *access.Tx, b *access.Block) {
	r.grants = append(r.grants, b.Grants...)
	for _, id := range b.Binds {
		if tx.UserOf(id) == nil {
			r.add(id, b.Groups...)
		}
	}
	for _, state := range []*access.State{tx.Before, tx.State} {
		for _, grant := range state.Reach(tx.Now, slices.Concat(b.Binds, b.Groups)...).WithTakeable().Grants() {
			if slices.ContainsFunc(b.Grants, func(blocked string) bool { return shiro.Overlaps(grant, blocked) }) {
				r.grants = append(r.grants, grant)
			}
		}
	}
}

// addManaged puts in play the right to manage each role that has another name, or none, on the other side.
func (r *reach) addManaged(state, other *access.State, managers []*access.Role) {
	for _, manager := range managers {
		for _, id := range manager.Manages {
			if here, there := state.Role(id), other.Role(id); here != nil && (there == nil || there.Name != here.Name) {
				r.grants = append(r.grants, access.ManageGrant(here))
			}
		}
	}
}

func (r *reach) addHolders(state *access.State, roles []*access.Role, now time.Time) {
	held := map[string]bool{}
	for _, role := range roles {
		held[role.ID] = true
		for a := range state.Holders(role.ID, now) {
			r.add(a.Subject)
		}
	}
	if held[access.Everyone] {
		r.add(anyCaller)
	}
	if held[access.Member] {
		r.add(anyUser)
	}
	for login := range access.All[*access.Login](state) {
		if slices.ContainsFunc(login.Roles, func(id string) bool { return held[id] }) {
			r.add(login.User)
		}
	}
}

// addMembers adds the people in the directories' groups that are reached.
func (r *reach) addMembers(tx *access.Tx) {
	groups := map[string]bool{}
	for subject := range r.subjects {
		if tx.IsDirectoryGroup(subject) {
			groups[subject] = true
		}
	}
	if len(groups) == 0 {
		return
	}
	for account := range access.All[*access.Account](tx.State) {
		isMember := slices.ContainsFunc(tx.GroupsNow(account, tx.Now), func(group string) bool { return groups[group] })
		if u := tx.UserOf(account.ID); isMember && u != nil {
			r.add(u.ID)
		}
	}
}
