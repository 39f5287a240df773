package config

import "slices"

// ChangedKeys returns the top-level keys whose settings differ between two versions of a file, sorted.
// Comments, layout and x- keys do not count. It returns nil if either is not YAML.
func ChangedKeys(before, after Source) (keys []string) {
	was, wasErr := parse(before)
	is, isErr := parse(after)
	if wasErr != nil || isErr != nil {
		return nil
	}
	old, current := byKey(was), byKey(is)
	for _, n := range slices.Concat(was.children, is.children) {
		if key := canonical(n.key); !isExtension(key) && !sameNode(old[key], current[key]) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func byKey(n *node) map[string]*node {
	children := map[string]*node{}
	for _, child := range n.children {
		children[canonical(child.key)] = child
	}
	return children
}

func sameNode(a, b *node) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.shape == b.shape && a.text == b.text && canonical(a.key) == canonical(b.key) && slices.EqualFunc(a.children, b.children, sameNode)
}
