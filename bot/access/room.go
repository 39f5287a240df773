package access

import (
	"cmp"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// Lack of room must not keep access from being taken away. So a change that only takes away may use the
// store's reserve of disk space, and may make a record larger than the limit. Who may make it is not decided here.

const (
	maxRecord = 1 << 20
	// maxTakenRecord leaves room for what taking away adds to a record, such as the time of a role's deletion.
	maxTakenRecord = 2 << 20
)

// checkSize refuses a record that would grow past the limit, unless it is there already and access is being taken away.
func (tx *Tx) checkSize(before, after store.Record, size int) error {
	if size <= maxRecord {
		return nil
	}
	if before != nil && size <= maxTakenRecord {
		old, err := store.Encode(before)
		if err != nil || size <= len(old.Value) || takesAway(before, after, tx.Now) || tx.onlyTakesAway() {
			return err
		}
	}
	return bot.Errorf(bot.TooLarge, "That would make one %s larger than 1 MiB.", after.Kind())
}

// onlyTakesAway reports whether the change takes some access away, and otherwise only keeps notes on records that exist.
func (tx *Tx) onlyTakesAway() (takes bool) {
	for before, after := range tx.Changed {
		if _, isNotice := cmp.Or(after, before).(*store.Notice); isNotice {
			continue
		}
		if takesAway(before, after, tx.Now) {
			takes = true
		} else if before == nil || after == nil || isPolicy(after) {
			return false
		}
	}
	return takes
}

func isPolicy(r store.Record) bool {
	switch r.(type) {
	case *Role, *Assignment, *Block, *Assertion:
		return true
	}
	return false
}

// takesAway reports whether one record's change ends or narrows some access. A side that does not exist is nil.
func takesAway(before, after store.Record, now time.Time) bool {
	if before == nil {
		_, isBlock := after.(*Block)
		return isBlock
	}
	if after == nil {
		block, isBlock := before.(*Block)
		return !isBlock || !Live(block.Expires, now)
	}
	switch old := before.(type) {
	case *Role:
		return roleNarrows(old, after.(*Role))
	case *Block:
		block := after.(*Block)
		return hasAll(block.Grants, old.Grants) && hasAll(block.Binds, old.Binds) && !endsSooner(block.Expires, old.Expires)
	case *Account:
		account := after.(*Account)
		return account.Inactive != old.Inactive && old.Inactive == "" || account.Until.Before(old.Until) ||
			!hasAll(slices.Concat(account.Groups, account.Provisioned), slices.Concat(old.Groups, old.Provisioned))
	case *store.Provision:
		return old.Active && !after.(*store.Provision).Active
	case *Identity:
		return after.(*Identity).LoggedOut && !old.LoggedOut
	case *User: // a password is replaced, or an identity unlinked
		user := after.(*User)
		return user.Credentials > old.Credentials || !slices.Equal(user.Former, old.Former)
	case *store.Request:
		return after.(*store.Request).Outcome != nil && old.Outcome == nil
	case *store.Job:
		return after.(*store.Job).CancelledBy != old.CancelledBy
	case *store.Schedule:
		return after.(*store.Schedule).Paused && !old.Paused
	case *store.Code:
		return after.(*store.Code).Denied && !old.Denied
	case store.Expiring:
		return endsSooner(after.(store.Expiring).Expiry(), old.Expiry())
	}
	return false
}

// roleNarrows reports whether a role is deleted, or loses something and gains nothing.
func roleNarrows(old, next *Role) bool {
	if !next.Deleted.IsZero() {
		return true
	}
	return old.Deleted.IsZero() && roleCovers(old, next) && !roleCovers(next, old)
}

func roleCovers(wide, narrow *Role) bool {
	return hasAll(wide.Grants, narrow.Grants) && hasAll(wide.Manages, narrow.Manages) &&
		hasAll(slices.Concat(wide.Includes, wide.Manages), narrow.Includes) &&
		(wide.Joinable || !narrow.Joinable) && (wide.Requestable || !narrow.Requestable) &&
		!widensGlass(wide, narrow) && !outlasts(narrow.Max, wide.Max)
}

// hasAll uses a set, since a role may have a hundred thousand grants.
func hasAll(all, some []string) bool {
	has := make(map[string]bool, len(all))
	for _, item := range all {
		has[item] = true
	}
	return !slices.ContainsFunc(some, func(item string) bool { return !has[item] })
}

// endsSooner compares two expiries, where the zero time is never.
func endsSooner(a, b time.Time) bool { return !a.IsZero() && (b.IsZero() || a.Before(b)) }
