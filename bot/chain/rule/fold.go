package rule

import (
	"slices"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"

	"github.com/grantbot/grantbot/bot"
)

// foldName is no identifier, so that only caseless can call the function.
const foldName = "fold name"

func foldFunction() expr.Option {
	return expr.Function(foldName, func(params ...any) (any, error) {
		if name, ok := params[0].(string); ok {
			return bot.FoldName(name), nil
		}
		names, _ := params[0].([]string)
		folded := make([]string, len(names))
		for i, name := range names {
			folded[i] = bot.FoldName(name)
		}
		return folded, nil
	}, new(func(string) string), new(func([]string) []string))
}

// caseless makes a comparison of a name with constants ignore case, as the rest of the bot does.
// Otherwise a rule that denies "contractors" would quietly miss the role Contractors.
// An identity is left alone: on some platforms, uids that differ in case are different people.
type caseless struct{}

func (caseless) Visit(node *ast.Node) {
	binary, ok := (*node).(*ast.BinaryNode)
	if !ok || !slices.Contains([]string{"==", "!=", "in"}, binary.Operator) {
		return
	}
	for _, sides := range [][2]*ast.Node{{&binary.Left, &binary.Right}, {&binary.Right, &binary.Left}} {
		fact, ok := (*sides[0]).(*ast.IdentifierNode)
		texts := constants(*sides[1])
		if !ok || texts == nil || !slices.Contains([]string{"user", "roles", "listener", "channel", "permission", "login"}, fact.Value) {
			continue
		}
		for _, text := range texts {
			text.Value = bot.FoldName(text.Value)
		}
		ast.Patch(sides[0], &ast.CallNode{Callee: &ast.IdentifierNode{Value: foldName}, Arguments: []ast.Node{fact}})
	}
}

// constants returns a string, or the items of a list of strings, and else nil.
func constants(n ast.Node) (texts []*ast.StringNode) {
	items := []ast.Node{n}
	if list, ok := n.(*ast.ArrayNode); ok {
		items = list.Nodes
	}
	for _, item := range items {
		text, ok := item.(*ast.StringNode)
		if !ok {
			return nil
		}
		texts = append(texts, text)
	}
	return texts
}
