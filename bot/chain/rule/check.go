package rule

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"

	"github.com/grantbot/grantbot/bot"
)

// A reading is what an expression asks of the facts, as far as its text shows.
type reading struct {
	args     []string
	compared []comparison
	channels []string
	vias     []string
}

// A comparison is an argument that is tested for being equal to a constant.
type comparison struct {
	arg, text string
	constant  any
}

func isName(n ast.Node, name string) bool {
	id, ok := n.(*ast.IdentifierNode)
	return ok && id.Value == name
}

// argName returns NAME for args.NAME or args["NAME"], and else "".
func argName(n ast.Node) string {
	if member, ok := n.(*ast.MemberNode); ok && isName(member.Node, "args") {
		if name, ok := member.Property.(*ast.StringNode); ok {
			return name.Value
		}
	}
	return ""
}

func (r *reading) Visit(node *ast.Node) {
	if name := argName(*node); name != "" {
		r.args = append(r.args, name)
	}
	binary, ok := (*node).(*ast.BinaryNode)
	if !ok {
		return
	}
	if list, ok := binary.Right.(*ast.ArrayNode); ok && binary.Operator == "in" {
		for _, item := range list.Nodes {
			r.compare(binary.Left, item)
		}
	} else if binary.Operator == "==" || binary.Operator == "!=" {
		r.compare(binary.Left, binary.Right)
		r.compare(binary.Right, binary.Left)
	}
}

func (r *reading) compare(fact, other ast.Node) {
	c := comparison{arg: argName(fact)}
	switch other := other.(type) {
	case *ast.StringNode:
		c.text, c.constant = other.Value, other.Value
		if isName(fact, "channel") {
			r.channels = append(r.channels, other.Value)
		}
		if isName(fact, "via") {
			r.vias = append(r.vias, other.Value)
		}
	case *ast.IntegerNode:
		c.text, c.constant = strconv.Itoa(other.Value), other.Value
	case *ast.BoolNode:
		c.text, c.constant = strconv.FormatBool(other.Value), other.Value
	}
	if c.arg != "" && c.constant != nil {
		r.compared = append(r.compared, c)
	}
}

// Check finds the slips that would quietly keep a rule from ever applying to the given commands:
// an argument that none has, a value that it cannot take, or a channel with no listener.
func (r *Rule) Check(specs ...*bot.Spec) error {
	for _, name := range r.args {
		if !slices.ContainsFunc(specs, func(s *bot.Spec) bool { _, takes := s.Arg(name); return takes }) {
			return fmt.Errorf("there is no argument %s", r.secrets.Hide(name))
		}
	}
	for _, c := range r.compared {
		if !slices.ContainsFunc(specs, c.possible) {
			return errors.New(r.secrets.Hide(fmt.Sprintf("args.%s is never %#v; check the spelling, the case and the type", c.arg, c.constant)))
		}
	}
	for _, via := range r.vias {
		if !slices.Contains([]bot.Via{"", bot.ViaSchedule, bot.ViaHook, bot.ViaWorkload, bot.ViaAgent}, bot.Via(via)) {
			return errors.New(r.secrets.Hide(fmt.Sprintf(`via is never %q; it is "schedule", "hook", "workload", "agent", or "" for a person`, via)))
		}
	}
	for _, channel := range r.channels {
		if channel != "" && !strings.Contains(channel, "/") {
			return errors.New(r.secrets.Hide(fmt.Sprintf("channel is never %q; write LISTENER/CHANNEL", channel)))
		}
	}
	return nil
}

func (c comparison) possible(spec *bot.Spec) bool {
	a, takes := spec.Arg(c.arg)
	value, err := a.Read(c.text)
	return takes && err == nil && typed(spec, a, value) == c.constant
}
