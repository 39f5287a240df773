// Package shiro matches wildcard permissions as Apache Shiro does.
//
// A grant is sections split by ":". A section is one value, a list split by ",", or "*".
// A grant allows everything below it. ASCII case is ignored.
package shiro

import (
	"fmt"
	"slices"
	"strings"
)

// A Trie is a set of grants. It never changes, and is safe for concurrent use.
type Trie struct{ root node }

type node struct {
	granted bool // a grant ends here, so all below is allowed
	star    *node
	edges   edges
}

// New builds a Trie, or says which grant is malformed and why.
func New(grants ...string) (*Trie, error) {
	t := &Trie{}
	for _, grant := range grants {
		if err := Validate(grant); err != nil {
			return nil, fmt.Errorf("grant %.80q: %w", grant, err)
		}
		t.root.insert(split(grant))
	}
	return t, nil
}

func (n *node) insert(sections [][]string) {
	switch {
	case n.granted:
	case len(sections) == 0:
		*n = node{granted: true}
	case sections[0][0] == wildcard:
		if n.star == nil {
			n.star = &node{}
		}
		n.star.insert(sections[1:])
	default:
		for _, value := range sections[0] {
			n.edges.add(value).insert(sections[1:])
		}
	}
}

// Check reports whether the permission is allowed. A list is allowed when each of its
// combinations is, and a malformed permission never is. Check does not allocate.
func (t *Trie) Check(permission string) bool {
	if len(permission) > maxBytes {
		return false
	}
	// One pass splits, hashes and vouches for the usual permission: plain ASCII with no list.
	var path [maxSections]value
	depth, start, sum := 0, 0, uint32(0)
	for i := range len(permission) {
		c := permission[i]
		if folded := plain[c]; folded != 0 {
			sum = mix(sum, folded)
			continue
		}
		if c != ':' || i == start || depth == maxSections-1 {
			return Validate(permission) == nil && t.checkEach(permission, 0, path[:0])
		}
		path[depth] = value{sum, uint16(start), uint16(i)}
		depth, start, sum = depth+1, i+1, 0
	}
	path[depth] = value{sum, uint16(start), uint16(len(permission))}
	return start < len(permission) && t.root.allows(permission, path[:depth+1])
}

// checkEach tries every combination of the sections from start on, after those in path.
func (t *Trie) checkEach(permission string, start int, path []value) bool {
	if start > len(permission) {
		return t.root.allows(permission, path)
	}
	section, _, _ := strings.Cut(permission[start:], ":")
	next := start + len(section) + 1
	for item := range strings.SplitSeq(section, ",") {
		chosen := path[:len(path)+1]
		chosen[len(path)] = value{hash(item), uint16(start), uint16(start + len(item))}
		if !t.checkEach(permission, next, chosen) {
			return false
		}
		start += len(item) + 1
	}
	return true
}

// Overlaps reports whether the Trie and a well-formed grant allow any permission in common.
func (t *Trie) Overlaps(grant string) bool { return t.root.overlaps(grant) }

// overlaps takes the sections that are left, if any.
func (n *node) overlaps(sections string) bool {
	if n.granted || sections == "" {
		return n.granted || n.star != nil || n.edges.count > 0
	}
	section, rest, _ := strings.Cut(sections, ":")
	if n.star != nil && n.star.overlaps(rest) {
		return true
	}
	for item := range strings.SplitSeq(section, ",") {
		if item == wildcard {
			return slices.ContainsFunc(n.edges.slots, func(e edge) bool { return e.to != nil && e.to.overlaps(rest) })
		}
		if child := n.edges.find(hash(item), item); child != nil && child.overlaps(rest) {
			return true
		}
	}
	return false
}

// A value is one section of a permission: where it stands, and its hash.
type value struct {
	hash       uint32
	start, end uint16
}

func (n *node) allows(permission string, path []value) bool {
	for i, v := range path {
		if n.granted || n.star != nil && n.star.allows(permission, path[i+1:]) {
			return true
		}
		n = n.edges.find(v.hash, permission[v.start:v.end])
		if n == nil {
			return false
		}
	}
	return n.granted
}
