package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// Describe lists the steps of a change: those about roles, then users, assignments, blocks and assertions.
func Describe(tx *access.Tx) []string {
	steps := map[string][]string{}
	for before, after := range tx.Changed {
		before, after = counting(tx.Before, before, tx.Now), counting(tx.State, after, tx.Now)
		if r := cmp.Or(after, before); r != nil {
			if text := step(tx, before, after); text != "" {
				steps[r.Kind()] = append(steps[r.Kind()], text+".")
			}
		}
	}
	all := []string{}
	for _, kind := range []string{"role", "user", "identity", "assignment", "block", "assertion"} {
		all = append(all, slices.Sorted(slices.Values(steps[kind]))...)
	}
	return all
}

// NewGrants returns the grants that a change puts in roles or blocks, or forbids with a "cannot".
func NewGrants(tx *access.Tx) (added []string) {
	grants := func(r access.Record) []string {
		switch r := r.(type) {
		case *access.Role:
			return r.Grants
		case *access.Block:
			return r.Grants
		case *access.Assertion:
			if !r.Can {
				return []string{r.Permission}
			}
		}
		return nil
	}
	for before, after := range tx.Changed {
		added = append(added, missing(grants(after), grants(before))...)
	}
	return missing(added, nil)
}

// counting returns a record, or nil if it has expired or is a deleted role's.
func counting(state *access.State, r access.Record, now time.Time) access.Record {
	live := true
	switch r := r.(type) {
	case *access.Role:
		live = r.Deleted.IsZero()
	case *access.Assignment:
		live = access.Live(r.Expires, now) && state.Role(r.Role) != nil
	case *access.Block:
		live = access.Live(r.Expires, now)
	}
	if !live {
		return nil
	}
	return r
}

func step(tx *access.Tx, before, after access.Record) string {
	if b, ok := cmp.Or(after, before).(*access.Block); ok && tx.IsDisabling(b) {
		if after == nil {
			return "Enable " + tx.SubjectName(b.Disables)
		}
		return "Disable " + tx.SubjectName(b.Disables)
	}
	switch r := cmp.Or(after, before).(type) {
	case *access.Role:
		was, _ := before.(*access.Role)
		return tx.DescribeRole(was, tx.Role(r.ID))
	case *access.User:
		switch was, _ := before.(*access.User); {
		case was == nil && r.Service:
			return "Make the service user " + r.Name
		case was == nil:
			return "Make the user " + r.Name
		case was.Service != r.Service:
			return access.DescribeService(r.Name, r.Service)
		}
	case *access.Identity:
		if before == nil {
			return "Link " + bot.Code(r.ID) + " to " + tx.SubjectName(r.User)
		}
	case *access.Assignment, *access.Block, *access.Assertion:
		switch {
		case before == nil:
			return "Add " + name(tx.State, after)
		case after == nil:
			return "Remove " + name(tx.Before, before)
		}
		return "Replace " + name(tx.Before, before) + " with " + name(tx.State, after)
	}
	return ""
}

// name words a role, an assignment, a block or an assertion.
func name(state *access.State, r access.Record) string {
	switch r := r.(type) {
	case *access.Role:
		return "the role " + r.Name
	case *access.Assignment:
		text := "a role"
		if role := access.Get[*access.Role](state, r.Role); role != nil {
			text = role.Name
		}
		text += " for " + subjectName(state, r.Subject)
		if r.Channel != "" {
			text += " in " + bot.Code(r.Channel)
		}
		if !r.From.IsZero() {
			text += " from " + bot.When(r.From)
		}
		if r.Taken != nil {
			text += ", by break-glass,"
		}
		return text + until(r.Expires)
	case *access.Block:
		entry := blockEntry(state, r)
		whom := cmp.Or(strings.Join(entry.Users, ", "), bot.Codes(entry.Identities), bot.Code(r.Who))
		text := "the block of " + whom + " from " + bot.Codes(r.Grants) + until(r.Expires)
		if r.Reason != "" {
			text += " (" + bot.Code(r.Reason) + ")"
		}
		return text
	case *access.Assertion:
		return "the assertion that " + access.Statement(r)
	}
	return "a " + r.Kind()
}

func subjectName(state *access.State, subject string) string {
	if bot.IsGroup(subject) {
		return "the group " + bot.Code(state.GroupName(subject))
	}
	if u := access.Get[*access.User](state, subject); u != nil {
		return u.Name
	}
	return "a deleted user"
}

func until(end time.Time) string {
	if end.IsZero() {
		return ""
	}
	return " until " + bot.When(end)
}
