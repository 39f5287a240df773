package audit

import (
	"context"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// An entry has one key for its whole permission, so the index adds little to a write. A search first
// lists the keys that its grants overlap, skipping over the rest, and then reads the entries under those.

// permissionKey returns the sections of a permission, each with a space after it, so that all that is below one sorts right after it.
// It ends early at a section that is no plain value, or does not fit. The key then overlaps more grants than the permission, and never fewer.
func permissionKey(permission string) string {
	key := []byte(store.ListedPrefix)
	for section := range strings.SplitSeq(shiro.Fold(permission), ":") {
		if !shiro.IsValue(section) || len(key)+len(section) >= store.MaxListedKey {
			break
		}
		key = append(append(key, section...), ' ')
	}
	return string(key)
}

// afterKeys sorts after each key that can be listed.
const afterKeys = store.ListedPrefix + "\xff"

// A pattern is a grant's sections. Each has its values as a key has them, in order, or is nil for any value.
type pattern [][]string

func patternOf(grant string) (p pattern) {
	for section := range strings.SplitSeq(shiro.Fold(grant), ":") {
		values, listed := []string{}, strings.Split(section, ",")
		for _, value := range listed {
			if shiro.IsValue(value) { // no key has another, and one with a space would sort out of its place
				values = append(values, value+" ")
			}
		}
		slices.Sort(values)
		if slices.Contains(listed, "*") {
			values = nil
		}
		p = append(p, values)
	}
	return p
}

// next returns the key itself if the pattern overlaps it. Otherwise it returns a later text, up to which the pattern overlaps no key.
func (p pattern) next(key string) string {
	start := len(store.ListedPrefix)
	for _, values := range p {
		if start == len(key) {
			break
		}
		end := start + strings.IndexByte(key[start:], ' ') + 1
		at, found := slices.BinarySearch(values, key[start:end])
		switch {
		case found || values == nil:
			start = end
		case at < len(values):
			return key[:start] + values[at]
		default:
			return key[:start] + "\xff"
		}
	}
	return key
}

// A keyListing finds the stored keys that some grants overlap, a part at a time.
type keyListing struct {
	index    store.Index
	patterns []pattern
	from     string
	keys     []string
	done     bool
}

func newKeyListing(index store.Index, grants []string) *keyListing {
	l := &keyListing{index: index}
	for _, grant := range grants {
		l.patterns = append(l.patterns, patternOf(grant))
	}
	return l
}

// advance looks at up to so many more keys.
func (l *keyListing) advance(ctx context.Context, most int) error {
	looked := 0
	err := l.index.ListKeys(ctx, l.from, func(key string) (string, bool) {
		l.from = afterKeys
		for _, p := range l.patterns {
			l.from = min(l.from, p.next(key))
		}
		if l.from == key {
			l.keys, l.from = append(l.keys, key), key+"\x01"
		}
		looked++
		return l.from, looked < most && l.from != afterKeys
	})
	l.done = looked < most
	return err
}
