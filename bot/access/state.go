// Package access holds who has what: users, roles, sessions and blocks, and the rules for changing them.
//
// All of it lives in memory as a State, which never changes. A decision reads one State and takes
// no lock. A change builds the next State in a Tx; the Engine checks the difference against the
// rules, stores it with its audit entry, and only then publishes it.
package access

import (
	"cmp"
	"fmt"
	"iter"
	"slices"

	"github.com/grantbot/grantbot/bot/access/internal/table"
	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// The store's records, for packages that do not import it.
//
//nolint:revive // each is described in store
type (
	Record     = store.Record
	User       = store.User
	Identity   = store.Identity
	Session    = store.Session
	Token      = store.Token
	Role       = store.Role
	Assignment = store.Assignment
	Block      = store.Block
	Assertion  = store.Assertion
	Login      = store.Login
	Device     = store.Device
	Party      = store.Party
)

// A State is every record at one moment, with the indexes that decisions need.
// Two reads of one record need not give the same pointer: compare keys.
type State struct {
	revision store.Revision
	edit     *pmap.Edit

	users, identities, sessions, tokens, assignments table.Table
	others                                           pmap.Map[table.Table] // by kind
	skipped                                          pmap.Map[string]      // the kinds of row that this version does not know

	names      pmap.Text       // user IDs, by the name's skeleton
	roles      pmap.Map[*role] // live ones, by ID
	roleNames  pmap.Map[*role]
	assigned   keyLists            // of assignments, by subject
	holders    pmap.Map[pmap.Text] // the keys of assignments, by role
	groups     pmap.Map[string]    // those that have an assignment
	takeable   pmap.Map[[]*Role]   // by the role whose holders may take them
	joinable   pmap.Map[*Role]     // by ID
	formerOf   keyLists            // of users, by an identity that they have unlinked
	blocksOn   pmap.Map[[]*Block]  // by user ID or identity
	owned      pmap.Map[owners]    // by kind
	groupNames pmap.Map[[]*Group]  // by groupNameKey
	alike      pmap.Map[int]       // how many labels look the same, by lookOf
	grantSets  pmap.Map[grantSet]  // of tokens, logins and devices, by grantSetKey

	asserted  pmap.Map[pmap.Map[*Assertion]] // by subjectOf
	unsettled pmap.Map[*store.Request]
	jobsAsked pmap.Map[*store.Request] // by the ID of the job
}

// owners has the keys of one kind of record, by the ID of the user that they belong to.
type owners struct {
	kind string
	keys keyLists
}

// A role is a live Role, compiled.
type role struct {
	*Role
	trie    *shiro.Trie
	manager *role // the right to assign and unassign it
}

// Get returns the record with an ID, or nil. T is a pointer to a record.
func Get[T store.Record](s *State, id string) T {
	var none T
	found, _ := s.table(none.Kind()).Get(id).(T)
	return found
}

// All yields every record of a type, in no fixed order. To change records while ranging, range over Tx.Before.
func All[T store.Record](s *State) iter.Seq[T] {
	return func(yield func(T) bool) {
		var none T
		for r := range s.table(none.Kind()).Values() {
			if found, ok := r.(T); ok && !yield(found) {
				return
			}
		}
	}
}

// Owned returns a user's records of a type, such as its tokens or identities.
func Owned[T store.Record](s *State, userID string) []T {
	var none T
	var found []T
	for id := range s.owned.Get(none.Kind()).keys.under(userID) {
		found = append(found, Get[T](s, id))
	}
	return found
}

// allOwned is Owned for every type, by kind.
func (s *State) allOwned(userID string) (found []store.Record) {
	for of := range s.owned.Values() {
		for id := range of.keys.under(userID) {
			found = append(found, s.table(of.kind).Get(id))
		}
	}
	slices.SortStableFunc(found, func(a, b store.Record) int { return cmp.Compare(a.Kind(), b.Kind()) })
	return found
}

// assignedTo yields all of a subject's assignments, whether or not they count.
func (s *State) assignedTo(subject string) iter.Seq[*Assignment] {
	return func(yield func(*Assignment) bool) {
		for key := range s.assigned.under(subject) {
			if !yield(Get[*Assignment](s, key)) {
				return
			}
		}
	}
}

func (s *State) hotTable(kind string) *table.Table {
	switch kind {
	case "user":
		return &s.users
	case "identity":
		return &s.identities
	case "session":
		return &s.sessions
	case "token":
		return &s.tokens
	case "assignment":
		return &s.assignments
	}
	return nil
}

func (s *State) table(kind string) table.Table {
	if hot := s.hotTable(kind); hot != nil {
		return *hot
	}
	return s.others.Get(kind)
}

// fork returns a copy that may be changed.
func (s *State) fork() *State {
	next := *s
	next.edit = &pmap.Edit{}
	return &next
}

// set replaces the record with an entry's key, or deletes it if the entry has no record.
func (s *State) set(kind string, entry table.Entry) error {
	records := s.table(kind)
	if old := records.Get(entry.Key); old != nil {
		s.unindex(entry.Key, old)
	}
	if entry.Record == nil {
		records.Delete(s.edit, entry.Key)
	} else {
		records.Set(s.edit, entry)
	}
	if hot := s.hotTable(kind); hot != nil {
		*hot = records
	} else {
		s.others.Set(s.edit, kind, records)
	}
	if entry.Record == nil {
		return nil
	}
	if err := s.index(entry.Key, entry.Record); err != nil {
		return fmt.Errorf("%s %s: %w", kind, entry.Key, err)
	}
	return nil
}
