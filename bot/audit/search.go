package audit

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// maxScan bounds the work of one search whose filters match little.
const maxScan = 200_000

// A Filter selects entries. An empty field selects all.
type Filter struct {
	Actor      string // a user's ID or an identity; indexed
	Name       string // a user's name at the time, for one who is gone
	Permission string // a grant that overlaps the entry's permission
	Type       Type
	Since      time.Time
	Before     string // an entry's ID
}

// Search returns up to limit entries, newest first. If there may be more, next is the Before that finds them.
func (t *Trail) Search(ctx context.Context, f Filter, limit int) (found []Entry, next string, err error) {
	if err := t.Flush(ctx); err != nil {
		t.log.Error("cannot write the audit trail", "err", err)
	}
	r, scanned, last := store.Range{Key: f.Actor, Before: f.Before}, 0, ""
	if !f.Since.IsZero() {
		r.From = firstID(f.Since)
	}
	err = t.each(ctx, r, func(e Entry) bool {
		match := f.matches(&e)
		if scanned++; scanned > maxScan || match && len(found) == limit {
			next = last
			return false
		}
		if last = e.ID; match {
			found = append(found, e)
		}
		return true
	})
	return found, next, err
}

func (f Filter) matches(e *Entry) bool {
	return (f.Type == "" || e.Type == f.Type) &&
		(f.Name == "" || bot.FoldName(e.User) == bot.FoldName(f.Name)) &&
		(f.Permission == "" || e.Permission != "" && shiro.Overlaps(f.Permission, e.Permission))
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
