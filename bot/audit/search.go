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
	// Upgraded is when the store last had format 1. Until Reindex has come to them, entries from before it are not found by their keys.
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

// bounds returns the IDs that the filter leaves: from <= ID < before.
func (f Filter) bounds() (from, before string) {
	before = cmp.Or(f.Before, afterIDs)
	if !f.Since.IsZero() {
		from = firstID(f.Since)
	}
	if f.after != "" {
		from = max(from, f.after+"0")
	}
	if !f.Until.IsZero() {
		before = min(before, firstID(f.Until))
	}
	return from, before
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
	s, err := t.newScan(ctx, f, limit)
	if err == nil {
		err = s.run(ctx)
	}
	if err != nil {
		return nil, "", err
	}
	return s.found, s.next, nil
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
	return decodeEach(func(each func(store.Entry) bool) error { return t.store.Entries(ctx, r, each) }, visit)
}

// decodeEach visits the entries that read gives.
func decodeEach(read func(each func(store.Entry) bool) error, visit func(Entry) bool) error {
	var damaged error
	err := read(func(stored store.Entry) bool {
		var e Entry
		e, damaged = Decode(stored)
		return damaged == nil && visit(e)
	})
	if err != nil {
		return err
	}
	return damaged
}
