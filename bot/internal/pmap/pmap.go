// Package pmap is a persistent map from strings: copying a Map is free, and changing
// the copy leaves the original as it was. It is a hash trie that copies the path it changes.
// Its leaves hold many keys each, which keeps a large map small, and its upper levels in the processor's cache.
package pmap

import (
	"bytes"
	"hash/maphash"
	"iter"
	"slices"
)

// The seed is secret, so nobody can choose a leaf's worth of keys with one hash.
var seed = maphash.MakeSeed()

const (
	width    = 4 // bits of the hash for each level, from the low end
	leafSize = 64
)

// An Edit marks the nodes that one run of changes has made, which it may then change in place.
// Take a new one after copying a Map that is to stay as it is.
type Edit struct{ _ byte }

// A Map is empty at its zero value.
type Map[V any] struct {
	root *node[V]
	size int
}

// A node has children, or else is a leaf with entries.
type node[V any] struct {
	children *[1 << width]*node[V]
	entries  []entry[V]
	tags     [leafSize]byte // of each entry's hash, so that a search seldom reads a wrong key
	edit     *Edit
}

type entry[V any] struct {
	key   string
	value V
}

func tag(hash uint64) byte { return byte(hash >> 56) }

func (n *node[V]) child(hash uint64, shift int) **node[V] {
	return &n.children[hash>>shift&(1<<width-1)]
}

// index returns where a leaf has the key, or -1.
func (n *node[V]) index(key string, hash uint64) int {
	for i := 0; ; i++ {
		skip := bytes.IndexByte(n.tags[i:len(n.entries)], tag(hash))
		if skip < 0 {
			return -1
		}
		i += skip
		if n.entries[i].key == key {
			return i
		}
	}
}

func (m Map[V]) find(key string) *entry[V] {
	if m.size == 0 {
		return nil
	}
	n, hash := m.root, maphash.String(seed, key)
	for shift := 0; n.children != nil; shift += width {
		n = *n.child(hash, shift)
		if n == nil {
			return nil
		}
	}
	if i := n.index(key, hash); i >= 0 {
		return &n.entries[i]
	}
	return nil
}

// Len returns the number of keys.
func (m Map[V]) Len() int { return m.size }

// Get returns the key's value, or the zero value.
func (m Map[V]) Get(key string) (value V) {
	if e := m.find(key); e != nil {
		return e.value
	}
	return value
}

// Set stores a value.
func (m *Map[V]) Set(edit *Edit, key string, value V) {
	var added bool
	m.root, added = m.root.set(edit, key, value, maphash.String(seed, key), 0)
	if added {
		m.size++
	}
}

// Delete removes a key, if it is there.
func (m *Map[V]) Delete(edit *Edit, key string) {
	var removed bool
	m.root, removed = m.root.remove(edit, key, maphash.String(seed, key), 0)
	if removed {
		m.size--
	}
}

// Values yields the values, in no fixed order.
func (m Map[V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) { m.root.each(yield) }
}

func (n *node[V]) each(yield func(V) bool) bool {
	if n == nil {
		return true
	}
	for i := range n.entries {
		if !yield(n.entries[i].value) {
			return false
		}
	}
	return n.children == nil || !slices.ContainsFunc(n.children[:], func(child *node[V]) bool { return !child.each(yield) })
}

func (n *node[V]) own(edit *Edit) *node[V] {
	switch {
	case n == nil:
		return &node[V]{edit: edit}
	case n.edit == edit:
		return n
	case n.children != nil:
		return &node[V]{edit: edit, children: new(*n.children)}
	}
	return &node[V]{edit: edit, tags: n.tags, entries: roomy(n.entries, 1)}
}

// roomy copies entries with only a little room to grow, where append would double them.
func roomy[V any](entries []entry[V], room int) []entry[V] {
	return append(slices.Grow([]entry[V](nil), len(entries)+room), entries...)
}

func (n *node[V]) set(edit *Edit, key string, value V, hash uint64, shift int) (_ *node[V], added bool) {
	n = n.own(edit)
	if n.children == nil {
		size := len(n.entries)
		if i := n.index(key, hash); i >= 0 {
			n.entries[i] = entry[V]{key, value}
			return n, false
		}
		if size < leafSize {
			if size == cap(n.entries) {
				n.entries = roomy(n.entries, 1+size/8)
			}
			n.tags[size], n.entries = tag(hash), append(n.entries, entry[V]{key, value})
			return n, true
		}
		full := n.entries
		n.entries, n.children = nil, new([1 << width]*node[V])
		for _, e := range full {
			n.set(edit, e.key, e.value, maphash.String(seed, e.key), shift)
		}
	}
	child := n.child(hash, shift)
	*child, added = (*child).set(edit, key, value, hash, shift+width)
	return n, added
}

// remove returns nil for a node that it leaves empty.
func (n *node[V]) remove(edit *Edit, key string, hash uint64, shift int) (_ *node[V], removed bool) {
	switch {
	case n == nil:
		return nil, false
	case n.children != nil:
		child, removed := (*n.child(hash, shift)).remove(edit, key, hash, shift+width)
		if !removed {
			return n, false
		}
		n = n.own(edit)
		*n.child(hash, shift) = child
		if *n.children == [1 << width]*node[V]{} {
			return nil, true
		}
		return n, true
	}
	i, last := n.index(key, hash), len(n.entries)-1
	switch {
	case i < 0:
		return n, false
	case last == 0:
		return nil, true
	}
	n = n.own(edit)
	n.tags[i], n.entries[i] = n.tags[last], n.entries[last]
	n.entries = slices.Delete(n.entries, last, last+1)
	return n, true
}
