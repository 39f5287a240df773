package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
)

// A reversal is one record of a change. A side that did not exist is nil.
type reversal struct {
	before, after access.Record
	entry         *audit.Entry
	unchanged     map[string]audit.Omitted // what the entry leaves out of both sides
}

// Undo puts back the roles, assignments, blocks and assertions that a change replaced, if each is still
// as the change left it. No other kind of record is ever written, so no secret can come back.
func Undo(tx *access.Tx, entry *audit.Entry) error {
	reversals, err := reversalsOf(tx.State, entry)
	if err != nil {
		return err
	}
	for _, r := range reversals {
		now := current(tx.State, cmp.Or(r.before, r.after))
		if !r.complete(now) || !same(now, r.after, tx.Now) {
			return bot.Errorf(bot.Conflict, "That cannot be undone: %s has been changed since.", name(tx.State, cmp.Or(r.after, r.before)))
		}
	}
	// All that goes is cleared before anything comes back, so that no name or inclusion is in its way.
	for _, pass := range []func(reversal, *access.Tx) error{reversal.clear, reversal.restore, reversal.followRename, reversal.checkUnused, reversal.checkAssertion} {
		for _, r := range reversals {
			if err := pass(r, tx); err != nil {
				return err
			}
		}
	}
	tx.Undoes = entry.ID
	if len(Describe(tx)) == 0 {
		return bot.Errorf(bot.Conflict, "There is nothing left to undo: what that change was about has been deleted, or has run out.")
	}
	return nil
}

// Reversible reports whether Undo would take a change that a file has made.
func Reversible(tx *access.Tx) (reversible bool) {
	for before, after := range tx.Changed {
		switch r := cmp.Or(after, before).(type) {
		case *access.User:
			if was, _ := before.(*access.User); was != nil && was.Service != r.Service {
				return false
			}
		case *access.Identity:
			if access.Get[*access.User](tx.Before, r.User) != nil {
				return false
			}
		case *access.Role, *access.Assignment, *access.Block, *access.Assertion:
			reversible = true
		}
	}
	return reversible
}

func reversalsOf(state *access.State, entry *audit.Entry) (reversals []reversal, err error) {
	if !entry.Undoable {
		return nil, bot.Errorf(bot.Invalid, "Only a change of roles, assignments or blocks can be undone, and %s is not one.", bot.Code(entry.ID))
	}
	made := map[string]bool{}
	for _, c := range entry.Changes {
		r := reversal{entry: entry, unchanged: c.Unchanged}
		if r.before, err = decode(state, entry, c, c.Before); err == nil {
			r.after, err = decode(state, entry, c, c.After)
		}
		if err != nil {
			return nil, err
		}
		switch record := cmp.Or(r.after, r.before).(type) {
		case *access.User: // one made on the spot stays
			made[record.ID] = r.before == nil
		case *access.Identity:
			if !made[record.User] {
				return nil, bot.Errorf(bot.Conflict, "That change also linked %s to a user, which undo does not reverse. See `!!help account unlink`.", bot.Code(record.ID))
			}
		case *access.Role, *access.Assignment, *access.Block, *access.Assertion:
			if r.before == nil || !same(r.before, r.after, entry.Time) { // linking to a blocked identity binds more, and that stays too
				reversals = append(reversals, r)
			}
		}
	}
	return reversals, nil
}

// decode reads one side of a change, in today's format.
func decode(state *access.State, entry *audit.Entry, c audit.Change, value json.RawMessage) (access.Record, error) {
	if value == nil {
		return nil, nil
	}
	record, err := store.Decode(store.Row{Kind: c.Kind, ID: c.ID, Value: value})
	if errors.Is(err, store.ErrUnknownKind) {
		return nil, bot.Errorf(bot.Conflict, "That cannot be undone here: it changed a %s, which only a newer grantbot knows.", bot.Code(c.Kind))
	}
	if err != nil {
		return nil, err
	}
	return state.Upgraded(record, max(entry.Format, 1)), nil
}

func current(state *access.State, like access.Record) access.Record {
	switch like.(type) {
	case *access.Role:
		return orNil(access.Get[*access.Role](state, like.Key()))
	case *access.Assignment:
		return orNil(access.Get[*access.Assignment](state, like.Key()))
	case *access.Block:
		return orNil(access.Get[*access.Block](state, like.Key()))
	}
	return orNil(access.Get[*access.Assertion](state, like.Key()))
}

func orNil[T interface {
	comparable
	access.Record
}](r T) access.Record {
	var none T
	if r == none {
		return nil
	}
	return r
}

func expired(r access.Record, now time.Time) bool {
	expiring, ok := r.(store.Expiring)
	return ok && !access.Live(expiring.Expiry(), now)
}

// same compares what two records of one key mean. What has expired is the same as nothing.
func same(a, b access.Record, now time.Time) bool {
	if noA, noB := a == nil || expired(a, now), b == nil || expired(b, now); noA || noB {
		return noA == noB
	}
	switch a := a.(type) {
	case *access.Role:
		return sameRole(a, b.(*access.Role))
	case *access.Assignment:
		return a.Expires.Equal(b.(*access.Assignment).Expires)
	case *access.Block:
		b := b.(*access.Block)
		return a.Expires.Equal(b.Expires) && a.Reason == b.Reason && len(missing(a.Grants, b.Grants))+len(missing(b.Grants, a.Grants)) == 0
	}
	return *a.(*access.Assertion) == *b.(*access.Assertion)
}

// clear takes away what the change added.
func (r reversal) clear(tx *access.Tx) error {
	role, isRole := r.after.(*access.Role)
	was, _ := r.before.(*access.Role)
	switch {
	case !isRole && r.after != nil && (r.before == nil || expired(r.before, tx.Now)):
		tx.Delete(r.after)
	case !isRole || !role.Deleted.IsZero():
	case was == nil || !was.Deleted.IsZero():
		return tx.DeleteRole(tx.Role(role.ID))
	default:
		less := *tx.Role(role.ID)
		less.Includes, less.Manages = common(less.Includes, was.Includes), common(less.Manages, was.Manages)
		tx.Put(&less)
	}
	return nil
}

// restore puts back what the change took away or replaced.
func (r reversal) restore(tx *access.Tx) error {
	if expired(r.before, tx.Now) {
		return nil
	}
	switch before := r.before.(type) {
	case *access.Role:
		if before.Deleted.IsZero() {
			endTakings(tx, before.ID)
			return asConflict(tx.SaveRole(before))
		}
	case *access.Assignment:
		if !bot.IsGroup(before.Subject) && access.Get[*access.User](tx.State, before.Subject) == nil {
			return bot.Errorf(bot.Conflict, "That cannot be undone: the user has been deleted since.")
		}
		return tx.Assign(*before)
	case *access.Block:
		tx.PutBlock(tx.Rebound(before))
	case *access.Assertion:
		tx.Put(before)
	}
	return nil
}

// endTakings keeps a deleted role from coming back to those who had taken it. They may no longer be eligible, and nobody would be told.
func endTakings(tx *access.Tx, roleID string) {
	for a := range tx.Before.Holders(roleID, tx.Now) {
		if a.Taken != nil && tx.Before.Role(roleID) == nil {
			tx.Delete(a)
		}
	}
}

// followRename moves back what has come to name a renamed role since.
func (r reversal) followRename(tx *access.Tx) error {
	was, _ := r.before.(*access.Role)
	if is, _ := r.after.(*access.Role); was != nil && is != nil && tx.RoleNamed(is.Name) == nil {
		tx.FollowRename(is.Name, was.Name)
	}
	return nil
}

func asConflict(err error) error {
	if err != nil {
		return bot.Errorf(bot.Conflict, "That cannot be undone now. %s", bot.AsError(err).Msg)
	}
	return nil
}

// checkAssertion keeps assertions to those who may apply a file, and brings back no "cannot" that has
// been broken meanwhile, since that would guard nothing.
func (r reversal) checkAssertion(tx *access.Tx) error {
	if _, is := cmp.Or(r.before, r.after).(*access.Assertion); !is {
		return nil
	}
	tx.Need("bot:auth:policy:apply")
	if a, _ := r.before.(*access.Assertion); a != nil && !a.Can && !tx.Meets(a, tx.Now) {
		return bot.Errorf(bot.Conflict, "That cannot be undone: it is no longer true that %s%s.", access.Statement(a), witness(tx.State, a, tx.Now))
	}
	return nil
}

// checkUnused refuses to undo the making, or the bringing back, of a role that later changes have built on.
func (r reversal) checkUnused(tx *access.Tx) error {
	role, isRole := r.after.(*access.Role)
	if !isRole || !role.Deleted.IsZero() || tx.Role(role.ID) != nil {
		return nil
	}
	for a := range tx.Holders(role.ID, tx.Now) {
		cameBackWithIt := r.before != nil && r.entry.Format > 1 && a.Given.Before(r.entry.Time) // format 1 does not tell
		if cameBackWithIt {
			continue
		}
		return bot.Errorf(bot.Conflict, "That cannot be undone: %s has been given to %s since. `!!role delete %[1]s` deletes it all the same.", role.Name, subjectName(tx.State, a.Subject))
	}
	for _, other := range tx.Roles() {
		if other.BreakGlass == role.ID {
			return bot.Errorf(bot.Conflict, "That cannot be undone: %s may take %s now. `!!role delete %[1]s` deletes it all the same.", role.Name, other.Name)
		}
		if slices.Contains(slices.Concat(other.Includes, other.Manages), role.ID) {
			return bot.Errorf(bot.Conflict, "That cannot be undone: %s has been put in %s since. `!!role delete %[1]s` deletes it all the same.", role.Name, other.Name)
		}
	}
	return nil
}
