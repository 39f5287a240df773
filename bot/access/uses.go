package access

import (
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access/internal/table"
	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/store"
)

const (
	// maxUses is where the uses by single people in groups stop being added. The others are as many as their records.
	maxUses = 200_000
	// manyUses is how many may wait for their time to be stored, in about 15 MiB.
	manyUses = 200_000
	// usesInBatch keeps the changes that wait behind a write of uses from waiting long.
	usesInBatch = 2000
	// forgetSeen is how long someone who was seen in a group is remembered.
	forgetSeen = 400 * 24 * time.Hour
	inGroup    = "group"
)

// uses has what has been used lately. A decision only touches memory, and StoreUses writes each thing once an hour at most.
type uses struct {
	seed  maphash.Seed
	noted [1 << 15]atomic.Uint64 // hashes of a use and its hour; one that is pushed out is only looked up again
	many  chan struct{}

	oneAtATime sync.Mutex // held while uses are stored

	mu      sync.Mutex
	edit    pmap.Edit
	waiting table.Table
	storing table.Table // those that waited when StoreUses began; it is not changed
}

// A useKey is a record, or else a group; and perhaps one person.
type useKey struct {
	record    store.Record
	group, by string
}

func (k useKey) use(hour time.Time) store.Use {
	if k.record == nil {
		return store.Use{OfKind: inGroup, Of: k.group, By: k.by, Hour: hour}
	}
	return store.Use{OfKind: k.record.Kind(), Of: k.record.Key(), By: k.by, Hour: hour}
}

// noteUse costs one hash for what has been noted this hour.
func (e *Engine) noteUse(r *Rights, key useKey) {
	u, hour := &e.uses, r.Now.Truncate(time.Hour)
	seen := key.use(hour.UTC())
	hash := maphash.Comparable(u.seed, [...]string{seen.OfKind, seen.Of, seen.By}) + uint64(hour.Unix())
	slot := &u.noted[hash%uint64(len(u.noted))]
	if slot.Load() == hash {
		return
	}
	slot.Store(hash)
	if stored := Get[*store.Use](r.State, seen.Key()); stored == nil || stored.Hour.Before(hour) {
		u.add(new(seen))
	}
}

// add makes a use wait to be stored, unless a later one does.
func (u *uses) add(use *store.Use) {
	entry := table.Prepare(use)
	u.mu.Lock()
	defer u.mu.Unlock()
	if known, ok := u.waiting.Get(entry.Key).(*store.Use); ok && !known.Hour.Before(use.Hour) {
		return
	}
	u.waiting.Set(&u.edit, entry)
	if u.waiting.Len() >= manyUses {
		select {
		case u.many <- struct{}{}:
		default:
		}
	}
}

// beginStoring returns the uses that wait. They can still be looked up until endStoring.
func (u *uses) beginStoring() table.Table {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.storing, u.waiting = u.waiting, table.Table{}
	return u.storing
}

func (u *uses) endStoring() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.storing = table.Table{}
}

// ManyUses returns a channel that says when StoreUses should not wait for its time, or the uses would fill the memory.
func (e *Engine) ManyUses() <-chan struct{} { return e.uses.many }

// NoteUse remembers that a caller was allowed a permission: for its token or device, those that they stem from, and its groups.
// If roles allowed it, each assignment that gives it has been used, since either may be the one that is kept.
// What everyone or member gives uses no assignment, or an admin's `help` would pass for a use of `*`.
func (e *Engine) NoteUse(r *Rights, permission string, byRoles bool) {
	s, c := r.State, r.Caller
	for t := Get[*Token](s, c.TokenID); t != nil; t = Get[*Token](s, t.Parent) {
		e.noteUse(r, useKey{record: t})
	}
	if c.Device != nil {
		for d := s.Device(c.Device.ID); d != nil; d = s.Device(d.Parent) {
			e.noteUse(r, useKey{record: d})
			for _, id := range s.lineage(d.Token) {
				e.noteUse(r, useKey{record: Get[*Token](s, id)})
			}
		}
	}
	for _, group := range c.Groups {
		if c.UID != "" && s.HasRole(group) {
			e.noteUse(r, useKey{group: group, by: c.Identity()})
		}
	}
	if r.Sponsor != nil {
		e.NoteUse(r.Sponsor, permission, byRoles)
	}
	isBasic := func(s source) bool { return s.via == nil && !s.borrowed && s.allows(permission) }
	if byRoles && !slices.ContainsFunc(r.sources, isBasic) {
		e.noteSources(r, func(s *source) bool { return s.allows(permission) })
	}
}

// NoteRoleUse remembers that being in a role let the caller do something, such as approve.
func (e *Engine) NoteRoleUse(r *Rights, roleID string) {
	e.noteSources(r, func(s *source) bool { return s.ID == roleID })
}

func (e *Engine) noteSources(r *Rights, used func(*source) bool) {
	for i := range r.sources {
		s := &r.sources[i]
		if s.via == nil || !used(s) {
			continue
		}
		e.noteUse(r, useKey{record: s.via})
		switch {
		case !s.borrowed:
		case r.State.IsDirectoryGroup(s.via.Subject):
			e.noteUse(r, useKey{record: s.via, by: r.Caller.UserID})
		case r.Caller.UID != "":
			e.noteUse(r, useKey{record: s.via, by: r.Caller.Identity()})
		}
	}
}

// LastUsed returns the start of the last hour in which a token, a device or an assignment allowed something, or the zero time.
func (e *Engine) LastUsed(r Record) time.Time { return e.LastUsedBy(r, "") }

// LastUsedBy is LastUsed for one person's use of a group's assignment: by identity, or by user ID for a directory's group.
func (e *Engine) LastUsedBy(r Record, person string) (hour time.Time) {
	key := new(useKey{record: r, by: person}.use(hour)).Key()
	e.uses.mu.Lock()
	defer e.uses.mu.Unlock()
	for _, known := range []table.Table{e.uses.waiting, e.uses.storing, e.LastKnown().table(new(store.Use).Kind())} {
		if use, ok := known.Get(key).(*store.Use); ok && use.Hour.After(hour) {
			hour = use.Hour
		}
	}
	if d, ok := r.(*Device); ok && hour.Before(d.Created.Truncate(time.Hour)) { // that was an earlier device with its ID
		return time.Time{}
	}
	return hour
}

// UsesKnownSince returns when this store began to remember uses.
func (s *State) UsesKnownSince() time.Time { return s.installed().UsesSince }

// SeenInGroups returns, by group, the stored sightings of people in the groups that have a role.
func (s *State) SeenInGroups() map[string][]*store.Use {
	seen := map[string][]*store.Use{}
	for use := range All[*store.Use](s) {
		if use.OfKind == inGroup {
			seen[use.Of] = append(seen[use.Of], use)
		}
	}
	return seen
}

// StoreUses writes the uses that have been noted since it last did. It leaves no audit entry. What it cannot write waits for the next time.
func (e *Engine) StoreUses(ctx context.Context) (err error) {
	e.uses.oneAtATime.Lock()
	defer e.uses.oneAtATime.Unlock()
	storing := e.uses.beginStoring()
	defer e.uses.endStoring()
	var batch []*store.Use
	left := storing.Len()
	for record := range storing.Values() {
		batch = append(batch, record.(*store.Use))
		left--
		if len(batch) < usesInBatch && left > 0 {
			continue
		}
		if err == nil {
			err = e.storeUses(ctx, batch)
		}
		if err != nil {
			for _, use := range batch {
				e.uses.add(use)
			}
		}
		batch = nil
	}
	return err
}

func (e *Engine) storeUses(ctx context.Context, batch []*store.Use) error {
	return e.Maintain(ctx, &bot.Caller{}, "", func(tx *Tx) error {
		for _, use := range batch {
			old := Get[*store.Use](tx.State, use.Key())
			hasRoom := use.By == "" || tx.table(use.Kind()).Len() < maxUses
			if old == nil && hasRoom || old != nil && old.Hour.Before(use.Hour) {
				tx.Put(use)
			}
		}
		return nil
	})
}

// ForgetUses clears away the uses of what is gone, and of people who have long not been seen.
func (e *Engine) ForgetUses(ctx context.Context) error {
	for i := range e.uses.noted {
		e.uses.noted[i].Store(0)
	}
	s, now := e.LastKnown(), e.Now()
	var spent []*store.Use
	for use := range All[*store.Use](s) {
		if s.spentUse(use, now) {
			spent = append(spent, use)
		}
	}
	for some := range slices.Chunk(spent, usesInBatch) {
		err := e.Maintain(ctx, &bot.Caller{}, "", func(tx *Tx) error {
			for _, use := range some {
				if current := Get[*store.Use](tx.State, use.Key()); current != nil && tx.spentUse(current, now) {
					tx.Delete(current)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *State) spentUse(use *store.Use, now time.Time) bool {
	switch {
	case use.By != "" && now.Sub(use.Hour) > forgetSeen:
		return true
	case use.OfKind == inGroup:
		return !s.HasRole(use.Of)
	}
	return s.table(use.OfKind).Get(use.Of) == nil
}

// IsNamed reports whether the config gives a meaning to being in a role. Not every use of such a role can be seen.
func (e *Engine) IsNamed(r *Role) bool {
	names := e.around.Load().NamesRole
	return names != nil && names(r.Name)
}
