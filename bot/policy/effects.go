// Package policy previews, undoes, exports and applies changes to roles, assignments and blocks.
package policy

import (
	"cmp"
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
	compared := indexForms(forms(r.grants))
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
	return append([]string{}, missing(names, said)...)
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
func compare(tx *access.Tx, forms formIndex, subject string, groups []string, channel string) (effects []Effect) {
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
		candidates := forms.under(differing(was, is))
		hadIt, hasIt := was.holder(len(candidates)), is.holder(len(candidates))
		for _, f := range candidates {
			switch had, has := hadIt(f.sample), hasIt(f.sample); {
			case has && !had:
				e.Gains = append(e.Gains, f.name)
			case had && !has:
				e.Loses = append(e.Loses, f.name)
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

func (h holding) holder(questions int) func(permission string) bool {
	holds := h.rights.Holder(questions)
	return func(permission string) bool {
		return holds(permission) && (h.bound == nil || h.bound.Block(permission) == nil)
	}
}

func (h holding) isBlocked() bool {
	return h.rights.Block("*") != nil || h.bound != nil && h.bound.Block("*") != nil
}

// differing returns grants that cover all that one side holds and the other does not.
func differing(was, is holding) []string {
	had, has := was.rights.Grants(), is.rights.Grants()
	if was.isBlocked() || is.isBlocked() {
		return slices.Concat(had, has)
	}
	return slices.Concat(lacking(had, has), lacking(has, had))
}

// lacking is missing for sorted lists.
func lacking(a, b []string) (rest []string) {
	for _, item := range a {
		if _, found := slices.BinarySearch(b, item); !found {
			rest = append(rest, item)
		}
	}
	return rest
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
