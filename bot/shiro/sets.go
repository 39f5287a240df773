package shiro

import (
	"slices"
	"strings"
)

// Expand returns the grants without lists that together equal a well-formed grant.
func Expand(grant string) []string {
	sections := split(grant)
	if len(sections) == 0 {
		return []string{wildcard}
	}
	paths := sections[0]
	for _, values := range sections[1:] {
		var longer []string
		for _, path := range paths {
			for _, value := range values {
				longer = append(longer, path+":"+value)
			}
		}
		paths = longer
	}
	return paths
}

// Size returns the most nodes that well-formed grants add to a Trie, without building one.
// Lists multiply, so a short grant can be a large one.
func Size(grants ...string) (nodes int) {
	for _, grant := range grants {
		paths := 1
		for section := range strings.SplitSeq(grant, ":") {
			paths *= strings.Count(section, ",") + 1
			nodes += paths
		}
	}
	return nodes
}

// Intersect returns the grant that allows just what both well-formed grants allow,
// or false if they allow nothing in common.
func Intersect(a, b string) (string, bool) {
	long, short := split(a), split(b)
	if len(long) < len(short) {
		long, short = short, long
	}
	if len(long) == 0 {
		return wildcard, true
	}
	sections := make([]string, len(long))
	for i, values := range long {
		switch {
		case i >= len(short) || short[i][0] == wildcard:
		case values[0] == wildcard:
			values = short[i]
		default:
			values = slices.DeleteFunc(values, func(v string) bool { return !slices.Contains(short[i], v) })
		}
		if len(values) == 0 {
			return "", false
		}
		sections[i] = strings.Join(values, ",")
	}
	return strings.Join(sections, ":"), true
}

// Overlaps reports whether two well-formed grants allow any permission in common. It does not allocate.
func Overlaps(a, b string) bool {
	for moreOfA, moreOfB := true, true; moreOfA && moreOfB; {
		var first, second string
		first, a, moreOfA = strings.Cut(a, ":")
		second, b, moreOfB = strings.Cut(b, ":")
		if !shareValue(first, second) {
			return false
		}
	}
	return true
}

// shareValue reports whether two sections have a value in common.
func shareValue(a, b string) bool {
	for x := range strings.SplitSeq(a, ",") {
		for y := range strings.SplitSeq(b, ",") {
			if x == wildcard || y == wildcard || sameValue(x, y) {
				return true
			}
		}
	}
	return false
}

func sameValue(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}

// Implies reports whether one grant allows a permission. It is false if either is malformed.
func Implies(grant, permission string) bool {
	t, err := New(grant)
	return err == nil && t.Check(permission)
}
