package shiro

import (
	"errors"
	"maps"
	"slices"
	"strings"
)

// Query returns the values allowed in the section marked "?", sorted, or "*" alone if any is.
// "$" stands for some value, and a query without "?" gets one appended.
// A value is listed when anything at or below it is allowed, so a query never authorises.
func (t *Trie) Query(query string) ([]string, error) {
	if err := validate(query, true); err != nil {
		return nil, err
	}
	switch {
	case strings.Count(query, "?") > 1:
		return nil, errors.New("it has more than one ?")
	case strings.Contains(query, ","):
		return nil, errors.New("a query takes no list")
	case !strings.Contains(query, "?"):
		query += ":?"
	}
	found := map[string]bool{}
	t.root.collect(strings.Split(Fold(query), ":"), wildcard, found)
	if found[wildcard] {
		return []string{wildcard}, nil
	}
	return append([]string{}, slices.Sorted(maps.Keys(found))...), nil
}

// collect follows every path that fits the sections, and notes the answer that each gave to "?".
func (n *node) collect(sections []string, answer string, found map[string]bool) {
	if n == nil {
		return
	}
	if n.granted || len(sections) == 0 {
		found[answer] = true
		return
	}
	section, rest := sections[0], sections[1:]
	n.star.collect(rest, answer, found)
	switch section {
	case "?":
		for _, slot := range n.edges.slots {
			slot.to.collect(rest, slot.value, found)
		}
	case "$":
		for _, slot := range n.edges.slots {
			slot.to.collect(rest, answer, found)
		}
	default:
		n.edges.find(hash(section), section).collect(rest, answer, found)
	}
}
