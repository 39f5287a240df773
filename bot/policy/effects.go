// Package policy previews, undoes, exports and applies changes to roles, assignments and blocks.
package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
)

// The two subjects that stand for people who are not named.
const (
	anyCaller = "(every caller)"
	anyUser   = "(every user)"
)

// An Effect is what a change does to one user, group or identity, by roles and blocks.
type Effect struct {
	Who     string   `json:"who"`
	Channel string   `json:"channel,omitempty"` // it holds only there
	Gains   []string `json:"gains"`
	Loses   []string `json:"loses"`
}

// Effects compares what everyone that a change touches may do before it and after.
// forms returns the things to compare, given the grants that are in play.
func Effects(tx *access.Tx, forms func(grants []string) []chain.Form) []Effect {
	r := reachOf(tx)
	compared := forms(r.grants)
	var effects []Effect
	for subject, groups := range r.subjects {
		everywhere := compare(tx, compared, subject, groups, "")
		found := []Effect{everywhere}
		for _, channel := range channels(tx, append([]string{subject}, groups...)) {
			e := compare(tx, compared, subject, groups, channel)
			e.Gains = slices.DeleteFunc(e.Gains, func(name string) bool { return slices.Contains(everywhere.Gains, name) })
			e.Loses = slices.DeleteFunc(e.Loses, func(name string) bool { return slices.Contains(everywhere.Loses, name) })
			found = append(found, e)
		}
		effects = append(effects, slices.DeleteFunc(found, func(e Effect) bool { return len(e.Gains)+len(e.Loses) == 0 })...)
	}
	slices.SortFunc(effects, func(a, b Effect) int { return cmp.Or(cmp.Compare(a.Who, b.Who), cmp.Compare(a.Channel, b.Channel)) })
	return effects
}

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
	ids := slices.Collect(maps.Keys(changed))
	for _, sides := range [][2]*access.State{{tx.Before, tx.State}, {tx.State, tx.Before}} {
		state, other := sides[0], sides[1]
		r.grants = append(r.grants, state.RoleRights(slices.Collect(maps.Keys(roles))...).Grants()...)
		for _, role := range state.Roles() {
			if gives := state.RoleRights(role.ID); slices.ContainsFunc(ids, gives.Includes) {
				r.grants = append(r.grants, missing(gives.Grants(), other.RoleRights(role.ID).Grants())...) // such as a manager's
				r.addHolders(state, role.ID, tx.Now)
			}
		}
	}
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
		for _, grant := range state.Reach(tx.Now, slices.Concat(b.Binds, b.Groups)...).Grants() {
			if slices.ContainsFunc(b.Grants, func(blocked string) bool { return shiro.Overlaps(grant, blocked) }) {
				r.grants = append(r.grants, grant)
			}
		}
	}
}

func (r *reach) addHolders(state *access.State, roleID string, now time.Time) {
	switch roleID {
	case access.Everyone:
		r.add(anyCaller)
	case access.Member:
		r.add(anyUser)
	}
	for a := range state.Holders(roleID, now) {
		r.add(a.Subject)
	}
	for login := range access.All[*access.Login](state) {
		if slices.Contains(login.Roles, roleID) {
			r.add(login.User)
		}
	}
}

func channels(tx *access.Tx, subjects []string) (found []string) {
	for _, subject := range subjects {
		for _, a := range slices.Concat(tx.Before.Assignments(subject, tx.Now), tx.Assignments(subject, tx.Now)) {
			if a.Channel != "" && !slices.Contains(found, a.Channel) {
				found = append(found, a.Channel)
			}
		}
	}
	return found
}

func compare(tx *access.Tx, forms []chain.Form, subject string, groups []string, channel string) Effect {
	e := Effect{Who: tx.SubjectName(subject), Channel: channel, Gains: []string{}, Loses: []string{}}
	if e.Who == subject {
		e.Who = tx.Before.SubjectName(subject)
	}
	place := bot.Caller{Groups: groups, Channel: channel}
	held, holds := holder(tx.Before, tx, subject, place), holder(tx.State, tx, subject, place)
	for _, f := range forms {
		switch had, has := held(f.Sample()), holds(f.Sample()); {
		case has && !had:
			e.Gains = append(e.Gains, f.Name)
		case had && !has:
			e.Loses = append(e.Loses, f.Name)
		}
	}
	return e
}

// holder returns whether a subject holds a permission, with the groups and the channel of c. It judges a user that
// does not exist on one side as a plain member with its identities' blocks, so that only the change's point shows.
func holder(state *access.State, tx *access.Tx, subject string, c bot.Caller) func(permission string) bool {
	switch listener, uid, qualified := strings.Cut(subject, "/"); {
	case subject == anyCaller:
	case bot.IsGroup(subject):
		c.Groups = []string{subject}
	case qualified:
		c.Listener.Name, c.UID = listener, uid
	case access.Get[*access.User](state, subject) == nil:
		member, bound := state.RoleRights(access.Everyone, access.Member), state.Reach(tx.Now, tx.IdentitiesOf(subject)...)
		return func(permission string) bool { return member.Holds(permission) && bound.Block(permission) == nil }
	default:
		c.UserID = subject
		for _, login := range access.Owned[*access.Login](state, subject) {
			if access.Live(login.Expires, tx.Now) {
				c.LoginID = login.ID
			}
		}
	}
	rights, _ := state.Supposed(&c, tx.Now) // its user and its login were just seen to exist
	return rights.Holds
}
