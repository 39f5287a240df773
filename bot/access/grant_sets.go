package access

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// A grantSet is the trie that the tokens, logins and devices with equal grants share. It is kept while any of them is.
type grantSet struct {
	trie    *shiro.Trie
	records int
}

// grantSetKey is the same only for equal grants, as none that is well-formed has a space.
func grantSetKey(grants []string) string { return strings.Join(grants, " ") }

func grantsOf(r store.Record) []string {
	switch r := r.(type) {
	case *Token:
		return r.Grants
	case *Login:
		return r.Grants
	case *Device:
		return r.Grants
	}
	return nil
}

func (s *State) keepGrants(grants []string) (err error) {
	if slices.Contains(grants, "*") {
		return nil
	}
	key := grantSetKey(grants)
	set := s.grantSets.Get(key)
	if set.trie == nil || slices.ContainsFunc(grants, func(g string) bool { return g == "" || strings.Contains(g, " ") }) {
		if set.trie, err = shiro.New(grants...); err != nil {
			return err
		}
	}
	set.records++
	s.grantSets.Set(s.edit, key, set)
	return nil
}

func (s *State) releaseGrants(grants []string) {
	key := grantSetKey(grants)
	set := s.grantSets.Get(key)
	set.records--
	if set.records > 0 {
		s.grantSets.Set(s.edit, key, set)
	} else {
		s.grantSets.Delete(s.edit, key)
	}
}

// trieOf returns the trie for the grants of one of the State's tokens, logins or devices; nil for *. Any other grants allow nothing.
func (s *State) trieOf(grants []string) *shiro.Trie {
	if slices.Contains(grants, "*") {
		return nil
	}
	if trie := s.grantSets.Get(grantSetKey(grants)).trie; trie != nil {
		return trie
	}
	return &shiro.Trie{}
}
