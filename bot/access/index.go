package access

import (
	"iter"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

func (s *State) index(id string, r store.Record) error {
	s.indexOwner(id, r, (*keyLists).add)
	switch r := r.(type) {
	case *User:
		s.names.Set(s.edit, bot.Skeleton(r.Name), id)
		for _, identity := range r.Former {
			s.formerOf.add(s.edit, identity, id)
		}
	case *Role:
		return s.indexRole(r)
	case *Assignment:
		s.assigned.add(s.edit, r.Subject, id)
		if bot.IsGroup(r.Subject) {
			s.groups.Set(s.edit, r.Subject, r.Subject)
		}
		holders := s.holders.Get(r.Role)
		holders.Set(s.edit, id, "")
		s.holders.Set(s.edit, r.Role, holders)
	case *Block:
		for _, bound := range r.Binds {
			addTo(&s.blocksOn, s.edit, bound, r)
		}
	case *Assertion:
		about := s.asserted.Get(subjectOf(r))
		about.Set(s.edit, id, r)
		s.asserted.Set(s.edit, subjectOf(r), about)
	case *store.Request:
		if !r.Settled() {
			s.unsettled.Set(s.edit, id, r)
		}
		if r.Command != nil && r.Command.Job != "" {
			s.jobsAsked.Set(s.edit, r.Command.Job, r)
		}
	case *store.Label:
		s.countLook(r, 1)
	case *Group:
		s.indexGroup(r, true)
	case *Token, *Login, *Device:
		return s.keepGrants(grantsOf(r))
	}
	return nil
}

// unindex leaves a name alone if another record has it by now: rows from another replica come in any order.
func (s *State) unindex(id string, r store.Record) {
	s.indexOwner(id, r, (*keyLists).remove)
	switch r := r.(type) {
	case *User:
		if name := bot.Skeleton(r.Name); s.names.Get(name) == id {
			s.names.Delete(s.edit, name)
		}
		for _, identity := range r.Former {
			s.formerOf.remove(s.edit, identity, id)
		}
	case *Role:
		if name := bot.Skeleton(r.Name); s.roleNames.Get(name) == s.roles.Get(id) {
			s.roleNames.Delete(s.edit, name)
		}
		s.roles.Delete(s.edit, id)
		s.joinable.Delete(s.edit, id)
		removeFrom(&s.takeable, s.edit, r.BreakGlass, r)
	case *Assignment:
		s.assigned.remove(s.edit, r.Subject, id)
		if bot.IsGroup(r.Subject) && !s.assigned.has(r.Subject) {
			s.groups.Delete(s.edit, r.Subject)
		}
		holders := s.holders.Get(r.Role)
		holders.Delete(s.edit, id)
		setUnlessEmpty(&s.holders, s.edit, r.Role, holders)
	case *Block:
		for _, bound := range r.Binds {
			removeFrom(&s.blocksOn, s.edit, bound, r)
		}
	case *Assertion:
		about := s.asserted.Get(subjectOf(r))
		about.Delete(s.edit, id)
		setUnlessEmpty(&s.asserted, s.edit, subjectOf(r), about)
	case *store.Request:
		s.unsettled.Delete(s.edit, id)
		if r.Command != nil {
			s.jobsAsked.Delete(s.edit, r.Command.Job)
		}
	case *store.Label:
		s.countLook(r, -1)
	case *Group:
		s.indexGroup(r, false)
	case *Token, *Login, *Device:
		s.releaseGrants(grantsOf(r))
	}
}

func (s *State) indexOwner(id string, r store.Record, change func(lists *keyLists, edit *pmap.Edit, owner, id string)) {
	if o, ok := r.(store.Owned); ok && o.Owner() != "" {
		keys := s.owned.Get(r.Kind()).keys
		change(&keys, s.edit, o.Owner(), id)
		s.owned.Set(s.edit, r.Kind(), owners{r.Kind(), keys})
	}
}

func (s *State) indexRole(r *Role) error {
	if !r.Deleted.IsZero() {
		return nil
	}
	compiled, err := compile(r)
	if err != nil {
		return err
	}
	s.roles.Set(s.edit, r.ID, compiled)
	if r.Joinable {
		s.joinable.Set(s.edit, r.ID, r)
	}
	if r.BreakGlass != "" {
		addTo(&s.takeable, s.edit, r.BreakGlass, r)
	}
	s.roleNames.Set(s.edit, bot.Skeleton(r.Name), compiled)
	return nil
}

func compile(r *Role) (*role, error) {
	trie, err := shiro.New(r.Grants...)
	if err != nil {
		return nil, err
	}
	manager := &Role{ID: "manage " + r.ID, Name: "manager of " + r.Name, Grants: []string{ManageGrant(r)}}
	managerTrie, err := shiro.New(manager.Grants...)
	return &role{r, trie, &role{Role: manager, trie: managerTrie}}, err
}

// Unsettled yields the requests that have no outcome yet, or that somebody has yet to hear of, in no fixed order.
func (s *State) Unsettled() iter.Seq[*store.Request] { return s.unsettled.Values() }

// RequestOfJob returns the request whose command has, or will have, the job with an ID; or nil.
func (s *State) RequestOfJob(id string) *store.Request { return s.jobsAsked.Get(id) }

func setUnlessEmpty[T interface{ Len() int }](index *pmap.Map[T], edit *pmap.Edit, key string, items T) {
	if items.Len() == 0 {
		index.Delete(edit, key)
	} else {
		index.Set(edit, key, items)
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

// keyLists has a list of record keys under each name, oldest first. Like the records that it leads to, it holds no pointer for each.
type keyLists struct{ lists pmap.Text }

func (k keyLists) has(name string) bool { return k.lists.Get(name) != "" }

func (k keyLists) under(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := k.lists.Get(name); rest != ""; {
			var key string
			key, rest = pmap.CutCounted(rest)
			if !yield(key) {
				return
			}
		}
	}
}

func (k *keyLists) add(edit *pmap.Edit, name, key string) {
	var room [64]byte
	k.lists.Set(edit, name, k.lists.Get(name)+string(pmap.AppendCounted(room[:0], key)))
}

func (k *keyLists) remove(edit *pmap.Edit, name, key string) {
	list := k.lists.Get(name)
	for rest := list; rest != ""; {
		found, after := pmap.CutCounted(rest)
		if found == key {
			list = list[:len(list)-len(rest)] + after
			break
		}
		rest = after
	}
	if list == "" {
		k.lists.Delete(edit, name)
	} else {
		k.lists.Set(edit, name, list)
	}
}
