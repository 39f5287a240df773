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
	// When is empty for what holds now, "later" for assignments that have yet to start, and "break-glass" for what could be taken.
	When string `json:"when,omitempty"`
}

// The values of Effect.When, each of which counts more than the one before.
const (
	Later        = "later"
	ByBreakGlass = "break-glass"
)

// Effects compares what everyone that a change touches may do before it and after.
// forms returns the things to compare, given the grants that are in play.
func Effects(tx *access.Tx, forms func(grants []string) []chain.Form) []Effect {
	r := reachOf(tx)
	compared := forms(r.grants)
	var effects []Effect
	for subject, groups := range r.subjects {
		var found []Effect
		for _, channel := range append([]string{""}, channels(tx, slices.Concat([]string{subject}, groups, tx.GroupsNow(tx.AccountOf(subject), tx.Now)))...) {
			for _, e := range compare(tx, compared, subject, groups, channel) {
				for _, said := range found {
					if said.Channel == "" || said.Channel == channel {
						e.Gains, e.Loses = leaveOut(e.Gains, said.Gains), leaveOut(e.Loses, said.Loses)
					}
				}
				found = append(found, e)
			}
		}
		effects = append(effects, slices.DeleteFunc(found, func(e Effect) bool { return len(e.Gains)+len(e.Loses) == 0 })...)
	}
	slices.SortStableFunc(effects, func(a, b Effect) int { return cmp.Or(cmp.Compare(a.Who, b.Who), cmp.Compare(a.Channel, b.Channel)) })
	return effects
}

func leaveOut(names, said []string) []string {
	return slices.DeleteFunc(names, func(name string) bool { return slices.Contains(said, name) })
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
		r.grants = append(r.grants, state.RoleRights(slices.Collect(maps.Keys(roles))...).WithTakeable().Grants()...)
		for _, role := range state.Roles() {
			if gives := state.RoleRights(role.ID).WithTakeable(); slices.ContainsFunc(ids, gives.Includes) {
				r.grants = append(r.grants, missing(gives.Grants(), other.RoleRights(role.ID).WithTakeable().Grants())...) // such as a manager's
				r.addHolders(state, role.ID, tx.Now)
			}
		}
	}
	for _, subject := range slices.Collect(maps.Keys(r.subjects)) {
		for _, member := range tx.MembersOf(subject, tx.Now) {
			r.add(member.ID)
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
		for _, grant := range state.Reach(tx.Now, slices.Concat(b.Binds, b.Groups)...).WithTakeable().Grants() {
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

// compare returns the effect on a subject now, and then any more that there is later or by break-glass.
func compare(tx *access.Tx, forms []chain.Form, subject string, groups []string, channel string) (effects []Effect) {
	who := tx.SubjectName(subject)
	if who == subject {
		who = tx.GroupName(tx.Before.SubjectName(subject))
	}
	place := bot.Caller{Groups: groups, Channel: channel}
	was, is := holder(tx.Before, tx, subject, place), holder(tx.State, tx, subject, place)
	for _, when := range []string{"", Later, ByBreakGlass} {
		held, holds := was.counting(when), is.counting(when)
		if when != "" && held == was && holds == is {
			continue
		}
		was, is = held, holds
		e := Effect{Who: who, Channel: channel, When: when, Gains: []string{}, Loses: []string{}}
		for _, f := range forms {
			switch had, has := was.holds(f.Sample()), is.holds(f.Sample()); {
			case has && !had:
				e.Gains = append(e.Gains, f.Name)
			case had && !has:
				e.Loses = append(e.Loses, f.Name)
			}
		}
		effects = append(effects, e)
	}
	return effects
}

// A holding is what a subject has on one side of a change.
type holding struct {
	rights *access.Rights
	bound  *access.Rights // has further blocks; nil for none
}

func (h holding) holds(permission string) bool {
	return h.rights.Holds(permission) && (h.bound == nil || h.bound.Block(permission) == nil)
}

func (h holding) counting(when string) holding {
	switch when {
	case Later:
		h.rights = h.rights.WithLater()
	case ByBreakGlass:
		h.rights = h.rights.WithTakeable()
	}
	return h
}

// holder returns what a subject holds, with the groups and the channel of c. It judges a user that
// does not exist on one side as a plain member with its identities' blocks, so that only the change's point shows.
func holder(state *access.State, tx *access.Tx, subject string, c bot.Caller) holding {
	switch listener, uid, qualified := strings.Cut(subject, "/"); {
	case subject == anyCaller:
	case bot.IsGroup(subject):
		c.Groups = []string{subject}
	case qualified:
		c.Listener.Name, c.UID = listener, uid
	case access.Get[*access.User](state, subject) == nil:
		return holding{state.RoleRights(access.Everyone, access.Member), state.Reach(tx.Now, tx.IdentitiesOf(subject)...)}
	default:
		c.UserID = subject
		for _, login := range access.Owned[*access.Login](state, subject) {
			if access.Live(login.Expires, tx.Now) {
				c.LoginID = login.ID
			}
		}
	}
	rights, _ := state.Supposed(&c, tx.Now) // its user and its login were just seen to exist
	return holding{rights: rights}
}
