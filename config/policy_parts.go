package config

// The YAML library takes about a hundred times a file's size in memory. So a large policy is cut between the items
// of its lists, and each part is read as a file of its own. A cut inside quotes or brackets leaves those open,
// so it can make a file fail, and never changes what one means.

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"regexp"
	"strings"
)

// MaxLargePolicyBytes is the most that a policy file may be, if it is laid out as an export is.
const MaxLargePolicyBytes = 128 << 20

const (
	maxLargePolicyItems = 10_000_000 // as countItems counts them; and as many lines
	partBytes           = 64 << 10
)

// ErrPolicyTooLarge marks the refusal of a policy file for its size.
var ErrPolicyTooLarge = errors.New("it is too large")

// CheckPolicySize returns an ErrPolicyTooLarge if DecodePolicy would, for UTF-8 text with LF line ends. It parses nothing.
func CheckPolicySize(text string) error {
	switch {
	case len(text) > MaxLargePolicyBytes:
		return fmt.Errorf("%w: the limit is %d MiB", ErrPolicyTooLarge, MaxLargePolicyBytes>>20)
	case max(countItems(text), strings.Count(text, "\n")) > maxLargePolicyItems:
		return fmt.Errorf("%w: the limit is ten million keys and items, and as many lines", ErrPolicyTooLarge)
	}
	for part := range partsOf(text) {
		if len(part.text) > MaxPolicyBytes || countItems(part.text) > maxItems {
			return fmt.Errorf("%w: from line %d on, it goes for over %d MiB, or a million keys and items, with no new role or user on a line of its own",
				ErrPolicyTooLarge, part.line, MaxPolicyBytes>>20)
		}
	}
	return nil
}

// DecodePolicy is Decode for a policy file of any size that CheckPolicySize allows.
func DecodePolicy(name, text string) (*Policy, error) {
	if len(text) <= MaxPolicyBytes && countItems(text) <= maxItems {
		return Decode[Policy](Source{Name: name, Data: []byte(text)})
	}
	if len(text) <= MaxLargePolicyBytes { // a longer one may have been cut short, and must not shrink to fit
		data, err := Text([]byte(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		text = string(data)
	}
	if err := CheckPolicySize(text); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return decodeInParts(name, text)
}

func decodeInParts(name, text string) (*Policy, error) {
	whole := partReader{name: name, keys: map[string]bool{}}
	for part := range partsOf(text) {
		if err := whole.add(part); err != nil {
			return nil, err
		}
	}
	if err := whole.policy.check(); err != nil {
		return nil, Pos{name, 1}.Errorf("%w", err)
	}
	return &whole.policy, nil
}

// A part is some whole lines of a file. Each but the first goes on with the list of a top-level key, whose line is its heading.
type part struct {
	heading, text string
	line          int // where text starts
}

var headingLine = regexp.MustCompile(`^([\w-]+:)(\s+#.*)?\s*$`)

// partsOf cuts a file before an item of a top-level list, each time that it has passed partBytes.
func partsOf(text string) iter.Seq[part] {
	return func(yield func(part) bool) {
		next, start, at, number := part{line: 1}, 0, 0, 0
		heading, indent := "", -1 // of the list that the line is in
		for line := range strings.Lines(text) {
			number++
			content := strings.TrimLeft(line, " ")
			depth, isItem := len(line)-len(content), strings.HasPrefix(content, "- ") || strings.TrimSpace(content) == "-"
			switch {
			case strings.TrimSpace(content) == "" || content[0] == '#':
			case depth == 0 && !isItem:
				heading, indent = "", -1
				if found := headingLine.FindStringSubmatch(line); found != nil {
					heading = found[1] + "\n"
				}
			case indent < 0 && !isItem:
				heading = ""
			case indent < 0:
				indent = depth
			case heading != "" && isItem && depth == indent && at-start >= partBytes:
				next.text = text[start:at]
				if !yield(next) {
					return
				}
				next, start = part{heading: heading, line: number}, at
			}
			at += len(line)
		}
		next.text = text[start:]
		yield(next)
	}
}

// A partReader puts a policy together from its parts.
type partReader struct {
	name   string
	keys   map[string]bool // the top-level ones so far, apart from those that set nothing
	policy Policy
}

func (r *partReader) add(p part) error {
	above := p.line - 1 - strings.Count(p.heading, "\n")
	src := Source{Name: r.name, Data: []byte(p.heading + p.text), isPart: true}
	root, err := parse(src)
	if err != nil { // again in its place, so that the error has the file's line numbers
		src.Data = append([]byte(strings.Repeat("\n", above)), src.Data...)
		_, placed := parse(src)
		return cmp.Or(placed, err)
	}
	root.moveDown(above)
	for i, child := range root.children {
		key := canonical(child.key)
		if r.keys[key] && (i > 0 || p.heading == "") {
			return src.at(child).Errorf("%s is given twice", key)
		}
		if root.shape == mapping && !isExtension(key) {
			r.keys[key] = true
		}
	}
	var some Policy
	if err := src.decodeStruct(root, reflect.ValueOf(&some).Elem(), "the file"); err != nil {
		return err
	}
	r.policy.Roles = append(r.policy.Roles, some.Roles...)
	r.policy.Users = append(r.policy.Users, some.Users...)
	r.policy.Groups = append(r.policy.Groups, some.Groups...)
	r.policy.Blocks = append(r.policy.Blocks, some.Blocks...)
	r.policy.Assertions = append(r.policy.Assertions, some.Assertions...)
	return nil
}

// moveDown adds to the line of each node in a tree that shares none.
func (n *node) moveDown(lines int) {
	n.line += lines
	for _, child := range n.children {
		child.moveDown(lines)
	}
}
