package access

import (
	"cmp"
	"slices"

	"github.com/grantbot/grantbot/bot"
)

// A Person is the user IDs and identities that are known to be one human or one service.
// Every rule that asks "is this the caller?" asks a Person, so that no two rules can disagree.
type Person struct {
	current []string
	ever    []string // those, and all that unlinking has parted from them
}

// PersonOf returns the person that some user IDs and identities belong to.
func (s *State) PersonOf(ids ...string) Person {
	linked := func(id string) []string {
		if u := cmp.Or(Get[*User](s, id), s.UserOf(id)); u != nil {
			return s.handles(u)
		}
		return nil
	}
	everLinked := func(id string) []string {
		found := linked(id)
		if u := Get[*User](s, id); u != nil {
			found = append(found, u.Former...)
		}
		return slices.AppendSeq(found, s.formerOf.under(id))
	}
	return Person{current: reachable(ids, linked), ever: reachable(ids, everLinked)}
}

// reachable returns the ids that are not empty, and all that next leads to from them.
func reachable(ids []string, next func(id string) []string) (found []string) {
	seen := map[string]bool{"": true}
	for queue := slices.Clone(ids); len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !seen[id] {
			seen[id] = true
			found = append(found, id)
			queue = append(queue, next(id)...)
		}
	}
	return found
}

// PersonBehind returns who a caller is: its user and its identity, and a device's approver.
// Whoever's identity made the token in use counts as a former identity does.
func (s *State) PersonBehind(c *bot.Caller) Person {
	ids := []string{c.UserID, c.Identity()}
	if c.Device != nil {
		ids = append(ids, c.Device.Approver)
	}
	return s.personWithToken(ids, c.TokenID)
}

// PersonAt is PersonBehind for someone who asked or approved.
func (s *State) PersonAt(p Party) Person {
	return s.personWithToken([]string{p.User, IdentityOf(p), p.Sponsor}, p.Token)
}

func (s *State) personWithToken(ids []string, tokenID string) Person {
	person := s.PersonOf(ids...)
	for _, id := range s.lineage(tokenID) {
		person.ever = merge(person.ever, s.PersonOf(Get[*Token](s, id).Origin).ever)
	}
	return person
}

// Is reports whether a user ID or an identity is this person now. Use it where being oneself allows something.
func (p Person) Is(id string) bool { return slices.Contains(p.current, id) }

// HasBeen reports whether any of the user IDs and identities is this person, or was before an unlinking.
// Use it where being oneself forbids something, or anyone could shed the rule with `account unlink`.
func (p Person) HasBeen(ids ...string) bool {
	return slices.ContainsFunc(ids, func(id string) bool { return slices.Contains(p.ever, id) })
}

// IDs returns all that HasBeen is true of.
func (p Person) IDs() []string { return slices.Clone(p.ever) }

// self returns the person who makes the change, as things stood before it.
func (tx *Tx) self() Person {
	if tx.person == nil {
		tx.person = new(tx.Before.PersonBehind(tx.Caller))
	}
	return *tx.person
}
