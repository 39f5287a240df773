package audit

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// maxScan bounds the work of one search whose filters match little.
const maxScan = 200_000

// A Filter selects entries. An empty field selects all.
type Filter struct {
	// An entry matches if it has one of the Actors, or the Name.
	Actors []string // users' IDs, identities, LoggedOut identities and Receiving subjects
	Name   string   // of a user who acted or received, at the time; it finds one who is gone
	Roles  []string // the ID or the name of a role that a change is about
	Grants []string // one of them overlaps the entry's permission, or the one that it concerns
	Type   Type
	Since  time.Time
	Until  time.Time
	Before string // an entry's ID
	// NoReads leaves out the built-in commands that changed nothing.
	NoReads bool
	// Upgraded is when the store last had format 1. Entries from before it are not indexed by receiver, name or role.
	Upgraded time.Time
	// Receivers, if any, selects the changes that were made to one of them: by its ID, or by its name at the time.
	Receivers []Named

	after string // an entry's ID
}

// people returns the keys of which an entry needs one, if there are any.
func (f Filter) people() []string {
	if f.Name == "" {
		return f.Actors
	}
	return append(slices.Clip(f.Actors), nameKey(f.Name))
}

func (f Filter) receivers() (keys []string) {
	for _, r := range f.Receivers {
		if r.ID != "" {
			keys = append(keys, Receiving(r.ID))
		} else {
			keys = append(keys, nameKey(r.Name))
		}
	}
	return keys
}

func (f Filter) wasReceived(e *Entry) bool {
	wanted := f.receivers()
	return len(wanted) == 0 || slices.ContainsFunc(e.Receivers, func(r Named) bool {
		return slices.Contains(wanted, Receiving(r.ID)) || slices.Contains(wanted, nameKey(r.Name))
	})
}

func (f Filter) roles() (keys []string) {
	for _, role := range f.Roles {
		keys = append(keys, roleKey(role))
	}
	return keys
}

// ranges returns where to look: under the narrowest index, and in all that lacks it.
func (f Filter) ranges() (ranges []store.Range) {
	all := store.Range{Before: f.Before}
	if !f.Since.IsZero() {
		all.From = firstID(f.Since)
	}
	if f.after != "" {
		all.From = max(all.From, f.after+"0")
	}
	until := func(r store.Range, end time.Time) store.Range {
		r.Before = min(firstID(end), cmp.Or(r.Before, "~"))
		return r
	}
	if !f.Until.IsZero() {
		all = until(all, f.Until)
	}
	keys := f.receivers()
	if len(keys) == 0 {
		keys = f.roles()
	}
	if len(keys) == 0 {
		keys = f.people()
	}
	if len(keys) == 0 {
		return []store.Range{all}
	}
	for _, key := range keys {
		ranges = append(ranges, store.Range{Key: key, From: all.From, Before: all.Before})
	}
	if !f.Upgraded.IsZero() {
		ranges = append(ranges, until(all, f.Upgraded))
	}
	return ranges
}

var idPattern = regexp.MustCompile(`^[0-9a-hjkmnp-tv-z]{15}$`)

// Search returns up to limit entries, newest first. If there may be more, next is the Before that finds them.
func (t *Trail) Search(ctx context.Context, f Filter, limit int) (found []Entry, next string, err error) {
	if f.Before != "" && !idPattern.MatchString(f.Before) {
		return nil, "", bot.Errorf(bot.Invalid, "%s is not an audit entry's id.", bot.Code(f.Before))
	}
	t.noteCounts()
	if err := t.Flush(ctx); err != nil {
		t.log.Error("cannot write the audit trail", "err", err)
	}
	for _, r := range f.ranges() {
		r.From = max(r.From, next) // where one scan stops, the page ends for all of them
		some, stopped, err := t.scan(ctx, r, f, limit)
		if err != nil {
			return nil, "", err
		}
		found, next = append(found, some...), max(next, stopped)
	}
	found = slices.DeleteFunc(found, func(e Entry) bool { return e.ID < next })
	slices.SortFunc(found, func(a, b Entry) int { return cmp.Compare(b.ID, a.ID) })
	found = slices.CompactFunc(found, func(a, b Entry) bool { return a.ID == b.ID })
	if len(found) > limit {
		return found[:limit], found[limit-1].ID, nil
	}
	return found, next, nil
}

// scan returns up to limit matches in a range and, unless it reached the end, the last ID that it passed.
func (t *Trail) scan(ctx context.Context, r store.Range, f Filter, limit int) (found []Entry, stopped string, err error) {
	scanned, last := 0, ""
	err = t.each(ctx, r, func(e Entry) bool {
		match := f.matches(&e)
		scanned++
		if scanned > maxScan || match && len(found) == limit {
			stopped = last
			return false
		}
		last = e.ID
		if match {
			found = append(found, e)
		}
		return true
	})
	return found, stopped, err
}

func (f Filter) matches(e *Entry) bool {
	hasOne := func(wanted []string) bool {
		return len(wanted) == 0 || slices.ContainsFunc(e.keys(), func(key string) bool { return slices.Contains(wanted, key) })
	}
	overlaps := func(grant string) bool {
		return e.Permission != "" && shiro.Overlaps(grant, e.Permission) || e.Concerns != "" && shiro.Overlaps(grant, e.Concerns)
	}
	return (f.Type == "" || e.Type == f.Type) && (!f.NoReads || !e.isRead()) &&
		(len(f.Grants) == 0 || slices.ContainsFunc(f.Grants, overlaps)) && hasOne(f.people()) && hasOne(f.roles()) && f.wasReceived(e)
}

// Get returns the entry with an ID, or nil.
func (t *Trail) Get(ctx context.Context, id string) (found *Entry, err error) {
	err = t.each(ctx, store.Range{From: id, Before: id + "0"}, func(e Entry) bool {
		if e.ID == id {
			found = &e
		}
		return false
	})
	return found, err
}

// LastUndoable returns the caller's latest change that is neither an undo nor undone by the caller, or nil.
func (t *Trail) LastUndoable(ctx context.Context, c *bot.Caller) (found *Entry, err error) {
	mine, undone := By(c), map[string]bool{}
	err = t.each(ctx, store.Range{Key: mine.undoKey()}, func(e Entry) bool {
		switch {
		case undone[e.ID]:
		case e.Undoes != "":
			undone[e.Undoes] = true
		default:
			found = &e
		}
		return found == nil
	})
	return found, err
}

func (t *Trail) each(ctx context.Context, r store.Range, visit func(Entry) bool) error {
	var damaged error
	err := t.store.Entries(ctx, r, func(stored store.Entry) bool {
		var e Entry
		e, damaged = Decode(stored)
		return damaged == nil && visit(e)
	})
	if err != nil {
		return err
	}
	return damaged
}
