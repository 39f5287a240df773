// Package pmap is a persistent map from strings: copying a Map is free, and changing
// the copy leaves the original as it was. It is a hash trie that copies the path it changes.
package pmap

import (
	"hash/maphash"
	"iter"
	"math/bits"
	"slices"
)

var seed = maphash.MakeSeed()

const (
	width    = 5
	hashBits = 60 // below this depth, keys with equal hashes share a plain list
)

// An Edit marks the nodes that one run of changes has made, which it may then change in place.
// Take a new one after copying a Map that is to stay as it is.
type Edit struct{ _ byte }

// A Map is empty at its zero value.
type Map[V any] struct {
	root *node[V]
	size int
}

type node[V any] struct {
	edit  *Edit
	used  uint32
	slots []slot[V]
}

// A slot holds a child, or else a key and its value.
type slot[V any] struct {
	child *node[V]
	key   string
	value V
}

// find returns where the key is or would go in n.slots, the bit that marks it, and whether that slot is taken.
func (n *node[V]) find(key string, hash uint64, shift int) (i int, bit uint32, taken bool) {
	if shift >= hashBits {
		i = slices.IndexFunc(n.slots, func(s slot[V]) bool { return s.key == key })
		return max(i, 0), 0, i >= 0
	}
	bit = 1 << (hash >> shift & (1<<width - 1))
	return bits.OnesCount32(n.used & (bit - 1)), bit, n.used&bit != 0
}

// Len returns the number of keys.
func (m Map[V]) Len() int { return m.size }

// Get returns the key's value, or the zero value.
func (m Map[V]) Get(key string) (value V) {
	if m.size == 0 {
		return value
	}
	hash := maphash.String(seed, key)
	for n, shift := m.root, 0; ; shift += width {
		i, _, taken := n.find(key, hash, shift)
		if !taken {
			return value
		}
		s := &n.slots[i]
		if s.child == nil {
			if s.key == key {
				return s.value
			}
			return value
		}
		n = s.child
	}
}

// Set stores a value.
func (m *Map[V]) Set(edit *Edit, key string, value V) {
	var added bool
	if m.root, added = m.root.set(edit, key, value, maphash.String(seed, key), 0); added {
		m.size++
	}
}

// Delete removes a key, if it is there.
func (m *Map[V]) Delete(edit *Edit, key string) {
	var removed bool
	if m.root, removed = m.root.remove(edit, key, maphash.String(seed, key), 0); removed {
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
	for i := range n.slots {
		if s := &n.slots[i]; s.child != nil && !s.child.each(yield) || s.child == nil && !yield(s.value) {
			return false
		}
	}
	return true
}

func (n *node[V]) own(edit *Edit) *node[V] {
	switch {
	case n == nil:
		return &node[V]{edit: edit}
	case n.edit == edit:
		return n
	}
	return &node[V]{edit, n.used, slices.Clone(n.slots)}
}

func (n *node[V]) set(edit *Edit, key string, value V, hash uint64, shift int) (_ *node[V], added bool) {
	n = n.own(edit)
	i, bit, taken := n.find(key, hash, shift)
	if !taken {
		// Grow by one, not by double: most nodes are small, and there are many.
		n.slots, n.used = slices.Concat(n.slots[:i], []slot[V]{{key: key, value: value}}, n.slots[i:]), n.used|bit
		return n, true
	}
	s := &n.slots[i]
	if s.child == nil {
		if s.key == key {
			s.key, s.value = key, value
			return n, false
		}
		child, _ := s.child.set(edit, s.key, s.value, maphash.String(seed, s.key), shift+width)
		*s = slot[V]{child: child}
	}
	s.child, added = s.child.set(edit, key, value, hash, shift+width)
	return n, added
}

func (n *node[V]) remove(edit *Edit, key string, hash uint64, shift int) (_ *node[V], removed bool) {
	if n == nil {
		return nil, false
	}
	i, bit, taken := n.find(key, hash, shift)
	if !taken {
		return n, false
	}
	var child *node[V]
	if s := n.slots[i]; s.child != nil {
		child, removed = s.child.remove(edit, key, hash, shift+width)
	} else {
		removed = s.key == key
	}
	if !removed {
		return n, false
	}
	if n = n.own(edit); child != nil {
		n.slots[i].child = child
	} else if n.slots, n.used = slices.Delete(n.slots, i, i+1), n.used&^bit; len(n.slots) == 0 {
		return nil, true
	}
	return n, true
}
