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
	Actors []string // any of these users' IDs, identities and LoggedOut identities; indexed
	Name   string   // a user's name at the time, for one who is gone
	Grants []string // one of them overlaps the entry's permission
	Type   Type
	Since  time.Time
	Before string // an entry's ID
}

var idPattern = regexp.MustCompile(`^[0-9a-hjkmnp-tv-z]{15}$`)

// Search returns up to limit entries, newest first. If there may be more, next is the Before that finds them.
func (t *Trail) Search(ctx context.Context, f Filter, limit int) (found []Entry, next string, err error) {
	if f.Before != "" && !idPattern.MatchString(f.Before) {
		return nil, "", bot.Errorf(bot.Invalid, "%s is not an audit entry's id.", bot.Code(f.Before))
	}
	t.noteSkipped()
	if err := t.Flush(ctx); err != nil {
		t.log.Error("cannot write the audit trail", "err", err)
	}
	from := ""
	if !f.Since.IsZero() {
		from = firstID(f.Since)
	}
	if len(f.Actors) == 0 {
		f.Actors = []string{""}
	}
	for _, actor := range f.Actors {
		// Where one actor's scan stops, the page ends for all of them.
		some, stopped, err := t.scan(ctx, store.Range{Key: actor, From: max(from, next), Before: f.Before}, f, limit)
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
	return (f.Type == "" || e.Type == f.Type) &&
		(f.Name == "" || bot.FoldName(e.User) == bot.FoldName(f.Name)) &&
		(len(f.Grants) == 0 || e.Permission != "" && slices.ContainsFunc(f.Grants, func(g string) bool { return shiro.Overlaps(g, e.Permission) }))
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
