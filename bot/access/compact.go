package access

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// A grantSet is a list of grants with its trie. Neither changes, so records with equal grants share one.
type grantSet struct {
	grants []string
	trie   *shiro.Trie
}

// grantSet compiles grants, or finds them compiled. Only small sets are kept, since they outlive their records.
func (s *State) grantSet(grants []string) (grantSet, error) {
	key := strings.Join(grants, " ")
	if known, ok := s.compiled.Get(key); ok && slices.Equal(known.grants, grants) {
		return known, nil
	}
	trie, err := shiro.New(grants...)
	set := grantSet{slices.Clip(slices.Clone(grants)), trie}
	if err == nil && len(key) <= 256 && strings.Count(key, ",") <= 4 {
		s.compiled.Put(key, set)
	}
	return set, err
}

// compact points the texts of a record that was just decoded at equal ones that the State has. No value changes.
func (s *State) compact(r store.Record) {
	user := func(id *string) { _ = s.owned.Share(id) || s.assigned.Share(id) }
	switch r := r.(type) {
	case *User:
		user(&r.ID)
	case *Identity:
		user(&r.User)
	case *Assignment:
		s.holders.Share(&r.Role)
	case *Session:
		user(&r.User)
		s.identities.Share(&r.ID)
	case *Token:
		user(&r.User)
		s.identities.Share(&r.Origin)
		if set, err := s.grantSet(r.Grants); err == nil {
			r.Grants = set.grants
		}
	}
}
