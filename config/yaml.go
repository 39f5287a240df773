package config

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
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
	children  []*node
	size      int // nodes at and below this one, counting each use of an alias
}

// maxNodes stops aliases of aliases from expanding without end.
const maxNodes = 2_000_000

func canonical(key string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "-", "_")
}

func (n *node) get(key string) *node {
	for _, child := range n.children {
		if canonical(child.key) == key {
			return child
		}
	}
	return nil
}

// Text returns a file's content as UTF-8 with LF line ends, however an editor saved it.
func Text(data []byte) ([]byte, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil || !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0 {
		return nil, errors.New("it is not UTF-8 text; save it as UTF-8")
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n")), nil
}

func parse(src Source) (root *node, err error) {
	data, err := Text(src.Data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", src.Name, err)
	}
	defer func() {
		if recover() != nil {
			root, err = nil, fmt.Errorf("%s: it is not valid YAML", src.Name)
		}
	}()
	if !bytes.HasSuffix(data, []byte("\n")) { // else the library drops a last value that starts with !
		data = append(data, '\n')
	}
	file, err := parser.ParseBytes(data, 0)
	if err != nil {
		return nil, syntaxError(src.Name, string(data), err)
	}
	root = &node{shape: null, line: 1}
	c := converter{file: src.Name, anchors: map[string]*node{}}
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if root.shape != null {
			return nil, c.at(doc.Body).Errorf("a second YAML document starts here; use one")
		}
		if root, err = c.convert(doc.Body); err != nil {
			return nil, err
		}
	}
	return root, nil
}

// noBreakSpace finds one where YAML needs a plain space: in the indent, or after a key or a dash.
var noBreakSpace = regexp.MustCompile(`^[ -]*(\w+:)?\x{a0}`)

// syntaxError leaves out the library's excerpt of the file, which may show a secret.
func syntaxError(file, text string, err error) error {
	var bad yaml.Error
	if !errors.As(err, &bad) || bad.GetToken() == nil {
		return fmt.Errorf("%s: it is not valid YAML", file)
	}
	at, hint := Pos{file, bad.GetToken().Position.Line}, ""
	lines := strings.Split(text, "\n")
	if i := slices.IndexFunc(lines, noBreakSpace.MatchString); i >= 0 { // the library notices only lines later
		return Pos{file, i + 1}.Errorf("not valid YAML: this line has a no-break space, so type its spaces again")
	}
	if at.Line >= 1 && at.Line <= len(lines) {
		switch line := lines[at.Line-1]; {
		case strings.Contains(line, "\t"):
			hint = "; indent with spaces, not tabs"
		case strings.Contains(line, "${") || strings.Contains(line, "*"):
			hint = `; put a value with * or ${VAR} in "quotes"`
		}
	}
	problem := bad.GetMessage()
	if strings.HasPrefix(problem, "invalid header option") { // it goes on to quote the value
		problem, hint = "invalid block header", `; put a value that starts with | or > in "quotes"`
	}
	return at.Errorf("not valid YAML: %s%s", problem, hint)
}

type converter struct {
	file    string
	anchors map[string]*node
}

func (c converter) at(n ast.Node) Pos { return Pos{c.file, n.GetToken().Position.Line} }

func (c converter) convert(in ast.Node) (*node, error) {
	out := &node{shape: scalar, line: c.at(in).Line, size: 1}
	switch in := in.(type) {
	case *ast.NullNode:
		out.shape = null
	case *ast.LiteralNode:
		out.text = in.Value.Value
	case *ast.StringNode:
		out.text = in.Value
		if !strings.ContainsAny(in.Token.Origin, `"'`) && strings.ContainsAny(string([]rune(in.Value + " ")[:1]), "“”„‘’") {
			return nil, c.at(in).Errorf(`this value has curly quotes; use straight ones (")`)
		}
	case *ast.TagNode:
		if in.Start.Value != "!!str" {
			return nil, c.at(in).Errorf(`put a value that starts with ! in "quotes"`)
		}
		return c.convert(in.Value)
	case *ast.AnchorNode:
		value, err := c.convert(in.Value)
		c.anchors[in.Name.GetToken().Value] = value
		return value, err
	case *ast.AliasNode:
		anchored := c.anchors[in.Value.GetToken().Value]
		if anchored == nil {
			return nil, c.at(in).Errorf(`put a value that starts with * in "quotes"`)
		}
		*out = *anchored
	case *ast.SequenceNode:
		out.shape = list
		for _, item := range in.Values {
			child, err := c.convert(item)
			if err != nil {
				return nil, err
			}
			out.children, out.size = append(out.children, child), out.size+child.size
		}
	case *ast.MappingNode:
		out.flow = in.IsFlowStyle
		if err := c.fill(out, in.Values); err != nil {
			return nil, err
		}
	default:
		out.text, out.bare = in.GetToken().Value, true
	}
	if out.size > maxNodes {
		return nil, c.at(in).Errorf("the aliases here expand to too much")
	}
	return out, nil
}

func (c converter) fill(out *node, pairs []*ast.MappingValueNode) error {
	out.shape = mapping
	var merged []*node
	for _, pair := range pairs {
		value, err := c.convert(pair.Value)
		if err != nil {
			return err
		}
		out.size += value.size
		if pair.Key.IsMergeKey() {
			merged = append(merged, value.children...)
			continue
		}
		child := *value
		child.key, child.line = pair.Key.GetToken().Value, c.at(pair.Key).Line
		out.children = append(out.children, &child)
	}
	for _, child := range merged {
		if out.get(canonical(child.key)) == nil {
			out.children = append(out.children, child)
		}
	}
	return nil
}
