package config

import "slices"

// ChangedKeys returns the top-level keys whose settings differ between two versions of a file, sorted.
// Comments and layout do not count. It returns nil if either is not YAML.
func ChangedKeys(before, after Source) (keys []string) {
	was, wasErr := parse(before)
	is, isErr := parse(after)
	if wasErr != nil || isErr != nil {
		return nil
	}
	for _, n := range slices.Concat(was.children, is.children) {
		if key := canonical(n.key); !sameNode(was.get(key), is.get(key)) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func sameNode(a, b *node) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.shape == b.shape && a.text == b.text && canonical(a.key) == canonical(b.key) && slices.EqualFunc(a.children, b.children, sameNode)
}
