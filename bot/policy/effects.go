// Package policy previews, undoes, exports and applies changes to roles, assignments and blocks.
package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/chain"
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
	subjects, grants := touched(tx)
	compared := forms(grants)
	var effects []Effect
	for _, subject := range subjects {
		everywhere := compare(tx, compared, subject, "")
		found := []Effect{everywhere}
		for _, channel := range channels(tx, subject) {
			e := compare(tx, compared, subject, channel)
			e.Gains = slices.DeleteFunc(e.Gains, func(name string) bool { return slices.Contains(everywhere.Gains, name) })
			e.Loses = slices.DeleteFunc(e.Loses, func(name string) bool { return slices.Contains(everywhere.Loses, name) })
			found = append(found, e)
		}
		effects = append(effects, slices.DeleteFunc(found, func(e Effect) bool { return len(e.Gains)+len(e.Loses) == 0 })...)
	}
	slices.SortFunc(effects, func(a, b Effect) int { return cmp.Or(cmp.Compare(a.Who, b.Who), cmp.Compare(a.Channel, b.Channel)) })
	return effects
}

// touched returns the subjects that a change may affect, and the grants that it may give or take.
func touched(tx *access.Tx) (subjects, grants []string) {
	who, roles, changed := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for before, after := range tx.Changed {
		for _, side := range []access.Record{before, after} {
			switch r := side.(type) {
			case *access.Role:
				roles[r.ID], changed[r.ID] = true, true
			case *access.Assignment:
				who[r.Subject], roles[r.Role] = true, true
			case *access.Block:
				grants = append(grants, r.Grants...)
				for _, id := range r.Binds {
					who[id] = who[id] || tx.UserOf(id) == nil
				}
			}
		}
	}
	for _, state := range []*access.State{tx.Before, tx.State} {
		grants = append(grants, state.RoleRights(slices.Collect(maps.Keys(roles))...).Grants()...)
		for _, role := range state.Roles() {
			if len(changed) == 0 || !slices.ContainsFunc(slices.Collect(maps.Keys(changed)), state.RoleRights(role.ID).Includes) {
				continue
			}
			who[anyCaller] = who[anyCaller] || role.ID == access.Everyone
			who[anyUser] = who[anyUser] || role.ID == access.Member
			for a := range state.Holders(role.ID, tx.Now) {
				who[a.Subject] = true
			}
			for login := range access.All[*access.Login](state) {
				who[login.User] = who[login.User] || slices.Contains(login.Roles, role.ID)
			}
		}
	}
	maps.DeleteFunc(who, func(_ string, affected bool) bool { return !affected })
	slices.Sort(grants)
	return slices.Collect(maps.Keys(who)), slices.Compact(grants)
}

func channels(tx *access.Tx, subject string) (found []string) {
	for _, a := range slices.Concat(tx.Before.Assignments(subject, tx.Now), tx.Assignments(subject, tx.Now)) {
		if a.Channel != "" && !slices.Contains(found, a.Channel) {
			found = append(found, a.Channel)
		}
	}
	return found
}

func compare(tx *access.Tx, forms []chain.Form, subject, channel string) Effect {
	e := Effect{Who: tx.SubjectName(subject), Channel: channel, Gains: []string{}, Loses: []string{}}
	if e.Who == subject {
		e.Who = tx.Before.SubjectName(subject)
	}
	before, after := rightsOf(tx.Before, tx, subject, channel), rightsOf(tx.State, tx, subject, channel)
	for _, f := range forms {
		switch had, has := before.Holds(f.Sample()), after.Holds(f.Sample()); {
		case has && !had:
			e.Gains = append(e.Gains, f.Name)
		case had && !has:
			e.Loses = append(e.Loses, f.Name)
		}
	}
	return e
}

// rightsOf judges a user that does not exist on one side as a plain member, so that only the change's point shows.
func rightsOf(state *access.State, tx *access.Tx, subject, channel string) *access.Rights {
	c := &bot.Caller{Channel: channel}
	switch listener, uid, qualified := strings.Cut(subject, "/"); {
	case subject == anyCaller:
	case bot.IsGroup(subject):
		c.Groups = []string{subject}
	case qualified:
		c.Listener.Name, c.UID = listener, uid
	case access.Get[*access.User](state, subject) == nil:
		return state.RoleRights(access.Everyone, access.Member)
	default:
		c.UserID = subject
		for _, login := range access.Owned[*access.Login](state, subject) {
			if access.Live(login.Expires, tx.Now) {
				c.LoginID = login.ID
			}
		}
	}
	rights, _ := state.Rights(c, tx.Now) // its user and its login were just seen to exist
	return rights
}
