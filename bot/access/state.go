// Package access holds who has what: users, roles, sessions and blocks, and the rules for changing them.
//
// All of it lives in memory as a State, which never changes. A decision reads one State and takes
// no lock. A change builds the next State in a Tx; the Engine checks the difference against the
// rules, stores it with its audit entry, and only then publishes it.
package access

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/bot/limit"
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
type State struct {
	revision store.Revision
	edit     *pmap.Edit
	compiled *limit.Cache[grantSet] // shared by all States

	users, identities, sessions, tokens pmap.Map[store.Record]
	others                              pmap.Map[pmap.Map[store.Record]] // by kind
	skipped                             pmap.Map[string]                 // the kinds of row that this version does not know

	names      pmap.Map[*User] // by skeleton
	roles      pmap.Map[*role] // live ones, by ID
	roleNames  pmap.Map[*role]
	assigned   pmap.Map[[]*Assignment]         // by subject
	holders    pmap.Map[pmap.Map[*Assignment]] // by role
	groups     pmap.Map[string]                // those that have an assignment
	takeable   pmap.Map[[]*Role]               // by the role whose holders may take them
	formerOf   pmap.Map[[]*User]               // by an identity that they have unlinked
	blocksOn   pmap.Map[[]*Block]              // by user ID or identity
	owned      pmap.Map[[]store.Record]        // by user ID
	groupNames pmap.Map[[]*Group]              // by groupNameKey
	alike      pmap.Map[int]                   // how many labels look the same, by lookOf
	tries      pmap.Map[*shiro.Trie]           // of tokens, logins and devices, by ID; nil for *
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
	var found []T
	for _, r := range s.owned.Get(userID) {
		if record, ok := r.(T); ok {
			found = append(found, record)
		}
	}
	return found
}

func (s *State) hotTable(kind string) *pmap.Map[store.Record] {
	switch kind {
	case "user":
		return &s.users
	case "identity":
		return &s.identities
	case "session":
		return &s.sessions
	case "token":
		return &s.tokens
	}
	return nil
}

func (s *State) table(kind string) pmap.Map[store.Record] {
	if hot := s.hotTable(kind); hot != nil {
		return *hot
	}
	return s.others.Get(kind)
}

// fork returns a copy that may be changed.
func (s *State) fork() *State {
	next := *s
	next.edit = &pmap.Edit{}
	if next.compiled == nil {
		next.compiled = limit.NewCache[grantSet](2048)
	}
	return &next
}

// apply takes in a row from the store. One of an unknown kind stays in the store, unused.
func (s *State) apply(row store.Row) error {
	if row.Value == nil {
		return s.set(row.Kind, row.ID, nil)
	}
	r, err := store.Decode(row)
	if errors.Is(err, store.ErrUnknownKind) {
		s.skipped.Set(s.edit, row.Kind, row.Kind)
		return nil
	}
	if err != nil {
		return err
	}
	s.compact(r)
	return s.set(r.Kind(), r.Key(), r) // the key shares the record's memory, where the row's would double it
}

// set replaces a record, or with nil deletes it.
func (s *State) set(kind, id string, r store.Record) error {
	table := s.table(kind)
	if old := table.Get(id); old != nil {
		s.unindex(id, old)
	}
	if r == nil {
		table.Delete(s.edit, id)
	} else {
		table.Set(s.edit, id, r)
	}
	if hot := s.hotTable(kind); hot != nil {
		*hot = table
	} else {
		s.others.Set(s.edit, kind, table)
	}
	if r == nil {
		return nil
	}
	if err := s.index(id, r); err != nil {
		return fmt.Errorf("%s %s: %w", kind, id, err)
	}
	return nil
}

func (s *State) index(id string, r store.Record) error {
	if o, ok := r.(store.Owned); ok && o.Owner() != "" {
		addTo(&s.owned, s.edit, o.Owner(), r)
	}
	switch r := r.(type) {
	case *User:
		s.names.Set(s.edit, bot.Skeleton(r.Name), r)
		for _, identity := range r.Former {
			addTo(&s.formerOf, s.edit, identity, r)
		}
	case *Role:
		if !r.Deleted.IsZero() {
			return nil
		}
		compiled, err := compile(r)
		if err != nil {
			return err
		}
		s.roles.Set(s.edit, id, compiled)
		if r.BreakGlass != "" {
			addTo(&s.takeable, s.edit, r.BreakGlass, r)
		}
		s.roleNames.Set(s.edit, bot.Skeleton(r.Name), compiled)
	case *Assignment:
		addTo(&s.assigned, s.edit, r.Subject, r)
		if bot.IsGroup(r.Subject) {
			s.groups.Set(s.edit, r.Subject, r.Subject)
		}
		holders := s.holders.Get(r.Role)
		holders.Set(s.edit, id, r)
		s.holders.Set(s.edit, r.Role, holders)
	case *Block:
		for _, bound := range r.Binds {
			addTo(&s.blocksOn, s.edit, bound, r)
		}
	case *store.Label:
		s.countLook(r, 1)
	case *Group:
		s.indexGroup(r, true)
	case *Token:
		return s.indexGrants(id, r.Grants)
	case *Login:
		return s.indexGrants(id, r.Grants)
	case *Device:
		return s.indexGrants(id, r.Grants)
	}
	return nil
}

func (s *State) indexGrants(id string, grants []string) error {
	if slices.Contains(grants, "*") {
		return nil
	}
	set, err := s.grantSet(grants)
	s.tries.Set(s.edit, id, set.trie)
	return err
}

// unindex leaves a name alone if another record has it by now: rows from another replica come in any order.
func (s *State) unindex(id string, r store.Record) {
	if o, ok := r.(store.Owned); ok {
		removeFrom(&s.owned, s.edit, o.Owner(), r)
	}
	switch r := r.(type) {
	case *User:
		if name := bot.Skeleton(r.Name); s.names.Get(name) == r {
			s.names.Delete(s.edit, name)
		}
		for _, identity := range r.Former {
			removeFrom(&s.formerOf, s.edit, identity, r)
		}
	case *Role:
		if name := bot.Skeleton(r.Name); s.roleNames.Get(name) == s.roles.Get(id) {
			s.roleNames.Delete(s.edit, name)
		}
		s.roles.Delete(s.edit, id)
		removeFrom(&s.takeable, s.edit, r.BreakGlass, r)
	case *Assignment:
		removeFrom(&s.assigned, s.edit, r.Subject, r)
		if bot.IsGroup(r.Subject) && s.assigned.Get(r.Subject) == nil {
			s.groups.Delete(s.edit, r.Subject)
		}
		holders := s.holders.Get(r.Role)
		holders.Delete(s.edit, id)
		if holders.Len() == 0 {
			s.holders.Delete(s.edit, r.Role)
		} else {
			s.holders.Set(s.edit, r.Role, holders)
		}
	case *Block:
		for _, bound := range r.Binds {
			removeFrom(&s.blocksOn, s.edit, bound, r)
		}
	case *store.Label:
		s.countLook(r, -1)
	case *Group:
		s.indexGroup(r, false)
	case *Token, *Login, *Device:
		s.tries.Delete(s.edit, id)
	}
}

func addTo[T comparable](index *pmap.Map[[]T], edit *pmap.Edit, key string, item T) {
	index.Set(edit, key, slices.Concat(index.Get(key), []T{item}))
}

func removeFrom[T comparable](index *pmap.Map[[]T], edit *pmap.Edit, key string, item T) {
	items := index.Get(key)
	switch i := slices.Index(items, item); {
	case i < 0:
	case len(items) == 1:
		index.Delete(edit, key)
	default:
		index.Set(edit, key, slices.Concat(items[:i], items[i+1:]))
	}
}

func compile(r *Role) (*role, error) {
	trie, err := shiro.New(r.Grants...)
	if err != nil {
		return nil, err
	}
	manager := &Role{ID: "manage " + r.ID, Name: "manager of " + r.Name, Grants: []string{"bot:auth:role:assign,unassign:" + bot.FoldName(r.Name)}}
	managerTrie, err := shiro.New(manager.Grants...)
	return &role{r, trie, &role{Role: manager, trie: managerTrie}}, err
}
