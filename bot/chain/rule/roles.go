package rule

import (
	"regexp"
	"slices"
	"strings"

	"github.com/expr-lang/expr/ast"

	"github.com/grantbot/grantbot/bot"
)

// A roleReading collects how an expression goes by the caller's roles.
type roleReading struct {
	uses  int      // of the fact roles
	plain []string // the names in each use of the form "NAME" in roles
	texts []string // all of its strings
}

func (r *roleReading) Visit(node *ast.Node) {
	switch n := (*node).(type) {
	case *ast.IdentifierNode:
		if n.Value == "roles" || n.Value == "$env" {
			r.uses++
		}
	case *ast.StringNode:
		r.texts = append(r.texts, bot.FoldName(n.Value))
	case *ast.BinaryNode:
		if text, ok := n.Left.(*ast.StringNode); ok && n.Operator == "in" && isName(n.Right, "roles") {
			r.plain = append(r.plain, bot.FoldName(text.Value))
		}
	}
}

// NamesRole reports whether the rule may go by the role with a name. Where it does more with roles than look for
// a name, as in any(roles, # startsWith "oncall-"), that is each role whose name holds or matches one of its strings.
func (r *Rule) NamesRole(name string) bool {
	name = bot.FoldName(name)
	if r.roles.uses == len(r.roles.plain) {
		return slices.Contains(r.roles.plain, name)
	}
	return slices.ContainsFunc(r.roles.texts, func(text string) bool {
		matches, _ := regexp.MatchString(text, name) // a string that is no pattern matches nothing
		return text != "" && (matches || strings.Contains(name, text))
	})
}
