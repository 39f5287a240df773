package config

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

type shape string

const (
	null    shape = "nothing"
	scalar  shape = "one value"
	list    shape = "a list"
	mapping shape = "a set of keys"
)

// A node is YAML with its aliases resolved and its scalars left as text.
type node struct {
	shape     shape
	line      int
	key, text string
	bare      bool // a number or a boolean, with no quotes
	flow      bool // a mapping written in { }
	top       bool // it is the whole file
	children  []*node
}

func canonical(key string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "-", "_")
}

// isExtension reports whether a canonical key is an x-name. At the top of a file, one is a place for anchors.
func isExtension(key string) bool { return strings.HasPrefix(key, "x_") }

func (n *node) get(key string) *node {
	for _, child := range n.children {
		if canonical(child.key) == key {
			return child
		}
	}
	return nil
}

// A converter makes nodes of the library's tree. An alias shares its anchor's nodes, but counts as
// a copy of them, since it costs whoever reads the result as much as one.
type converter struct {
	file     string
	standIns standIns
	anchors  map[*yaml.Node]anchored
	total    extent // of all that has been converted
	isPart   bool   // of a large policy, in which each part could otherwise expand as far as a whole file
}

type extent struct{ values, bytes int }

type anchored struct {
	node *node
	size extent
	// depth is how many lists and mappings it has inside each other.
	depth int
}

func (c *converter) at(n *yaml.Node) Pos { return Pos{c.file, n.Line} }

// convert returns a new node, which the caller may change, and its depth.
func (c *converter) convert(in *yaml.Node) (out *node, depth int, err error) {
	before := c.total
	out = &node{line: in.Line}
	switch {
	case !hasPlainTag(in):
		err = c.at(in).Errorf(quoteTag)
	case in.Anchor != "" && c.isPart:
		err = c.at(in).Errorf("a policy of over %d MiB can have no anchors", MaxPolicyBytes>>20)
	case in.Kind == yaml.AliasNode:
		depth, err = c.copyAnchor(out, in)
	case in.Kind == yaml.SequenceNode:
		depth, err = c.fillList(out, in)
	case in.Kind == yaml.MappingNode:
		depth, err = c.fillMapping(out, in)
	default:
		err = c.fillScalar(out, in)
	}
	c.total.values++
	switch {
	case err != nil:
		return nil, 0, err
	case depth > maxDepth:
		return nil, 0, c.at(in).Errorf("%w", errTooDeep)
	case c.total.values > maxExpandedValues || c.total.bytes > maxExpandedBytes:
		return nil, 0, c.at(in).Errorf("the aliases here expand to too much")
	}
	if in.Anchor != "" {
		c.anchors[in] = anchored{new(*out), extent{c.total.values - before.values, c.total.bytes - before.bytes}, depth}
	}
	return out, depth, nil
}

// hasPlainTag reports whether a node has no tag, or one of YAML's own that fits it.
// Any other is more likely text that needed quotes, such as a prefix or a chat command.
func hasPlainTag(n *yaml.Node) bool {
	switch n.Tag {
	case "!!map":
		return n.Kind == yaml.MappingNode
	case "!!seq":
		return n.Kind == yaml.SequenceNode
	case "!!str", "!!int", "!!float", "!!bool", "!!null", "!!timestamp", "!!merge":
		return n.Kind == yaml.ScalarNode
	}
	return n.Kind == yaml.AliasNode
}

func (c *converter) copyAnchor(out *node, alias *yaml.Node) (depth int, err error) {
	anchor, whole := c.anchors[alias.Alias]
	if !whole {
		return 0, c.at(alias).Errorf("this alias is inside its own anchor")
	}
	*out = *anchor.node
	c.total.values += anchor.size.values - 1
	c.total.bytes += anchor.size.bytes
	return anchor.depth, nil
}

func (c *converter) fillScalar(out *node, in *yaml.Node) error {
	out.shape, out.text = scalar, c.standIns.restore(in)
	c.total.bytes += len(out.text)
	switch in.Tag {
	case "!!null":
		out.shape, out.text = null, ""
	case "!!int", "!!bool":
		out.bare = true
	case "!!float": // with no point, it is more likely a long id, or a commit such as 12e4567
		out.bare = strings.Contains(out.text, ".") || out.text == "-0" || in.Style&yaml.TaggedStyle != 0
	}
	if in.Style == 0 && strings.IndexAny(out.text, "“”„‘’") == 0 && !strings.ContainsAny(out.text, `"'`) {
		return c.at(in).Errorf(`this value has curly quotes; use straight ones (")`)
	}
	return nil
}

func (c *converter) fillList(out *node, in *yaml.Node) (depth int, err error) {
	out.shape, out.children = list, make([]*node, len(in.Content))
	for i, item := range in.Content {
		child, childDepth, err := c.convert(keepFinalColon(item))
		if err != nil {
			return 0, err
		}
		out.children[i], depth = child, max(depth, childDepth)
	}
	return depth + 1, nil
}

func (c *converter) fillMapping(out *node, in *yaml.Node) (depth int, err error) {
	out.shape, out.flow = mapping, in.Style&yaml.FlowStyle != 0
	var merged []*node
	lines := map[string]int{}
	for pair := range slices.Chunk(in.Content, 2) {
		key, err := c.key(pair[0])
		if err != nil {
			return 0, err
		}
		if first, twice := lines[key]; twice { // the key is not named: it may be the rest of a secret
			return 0, c.at(pair[0]).Errorf("this key is given twice; it is also on line %d", first)
		}
		lines[key] = pair[0].Line
		child, childDepth, err := c.convert(pair[1])
		if err != nil {
			return 0, err
		}
		depth = max(depth, childDepth)
		child.key, child.line = key, pair[0].Line
		if pair[0].Tag != "!!merge" {
			out.children = append(out.children, child)
			continue
		}
		merged, err = c.keysToMerge(child)
		if err != nil {
			return 0, err
		}
	}
	out.merge(merged)
	return depth + 1, nil
}

// key returns a key's text as written, even if it would be nothing as a value.
func (c *converter) key(in *yaml.Node) (string, error) {
	written := in
	if in.Kind == yaml.AliasNode {
		written = in.Alias
	}
	switch {
	case written.Kind != yaml.ScalarNode:
		return "", c.at(in).Errorf(`a key must be one value; put a value that starts with { or [ in "quotes"`)
	case !hasPlainTag(written):
		return "", c.at(in).Errorf(quoteTag)
	case in.Anchor != "":
		if _, _, err := c.convert(in); err != nil {
			return "", err
		}
	}
	text := c.standIns.restore(written)
	c.total.bytes += len(text)
	return text, nil
}

// keysToMerge returns the keys that the value of << brings: those of a mapping, or of each in a list.
func (c *converter) keysToMerge(value *node) (keys []*node, err error) {
	if value.shape != list {
		return value.children, nil
	}
	for _, item := range value.children {
		if item.shape != mapping {
			return nil, Pos{c.file, value.line}.Errorf("each item of << must be a set of keys and values, not %s", item.shape)
		}
		keys = append(keys, item.children...)
	}
	return keys, nil
}

// merge adds the keys that n lacks. Of two with the same name, the first wins.
func (n *node) merge(keys []*node) {
	if len(keys) == 0 {
		return
	}
	has := map[string]bool{}
	for _, child := range n.children {
		has[canonical(child.key)] = true
	}
	for _, child := range keys {
		if name := canonical(child.key); !has[name] {
			has[name] = true
			n.children = append(n.children, child)
		}
	}
}
