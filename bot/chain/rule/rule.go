package rule

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	_ "time/tzdata" // timezone("Europe/Berlin") must work where the system has no zones

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/vm"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// A Rule is an expr-lang expression that is true or false of some Facts. It is safe for concurrent use.
type Rule struct {
	program *vm.Program
	secrets outside.Secrets
	roles   roleReading
	reading
}

// Compile checks an expression's syntax, names and types.
func Compile(source config.Template) (*Rule, error) {
	r, text := &Rule{secrets: outside.SecretsIn(source)}, source.Reveal()
	tree, err := parser.Parse(text)
	if err == nil {
		ast.Walk(&tree.Node, &r.reading)
		ast.Walk(&tree.Node, &r.roles)
		r.program, err = expr.Compile(text, expr.Env(Facts{}), expr.Patch(clock{}), foldFunction(), expr.Patch(caseless{}))
	}
	if err != nil {
		return nil, withHint(r.plain(err), text)
	}
	if t := r.program.Node().Type(); t != nil && t.String() != "bool" && t.String() != "interface {}" {
		return nil, fmt.Errorf("it must be true or false, and is a %s", t)
	}
	return r, nil
}

// withHint says what to write in place of the usual slips.
func withHint(err error, source string) error {
	switch {
	case strings.ContainsAny(source, "“”‘’"):
		return fmt.Errorf(`%w; use straight quotes (")`, err)
	case strings.Contains(err.Error(), "time.Weekday"):
		return fmt.Errorf(`%w; write it like now.Format("Mon") == "Fri"`, err)
	case strings.Contains(err.Error(), "time.Month"):
		return fmt.Errorf(`%w; write it like now.Format("Jan") == "Dec"`, err)
	}
	return err
}

// Holds evaluates the rule. Anything but true or false is an error.
func (r *Rule) Holds(f Facts) (bool, error) {
	result, err := expr.Run(r.program, f)
	if err != nil {
		return false, r.plain(err)
	}
	holds, ok := result.(bool)
	if !ok {
		return false, fmt.Errorf("it must be true or false, and is %T", result)
	}
	return holds, nil
}

// plain drops the library's excerpt of the source.
func (r *Rule) plain(err error) error {
	if located, ok := errors.AsType[*file.Error](err); ok {
		return errors.New(r.secrets.Hide(located.Message))
	}
	return errors.New(r.secrets.Hide(err.Error()))
}

// clock lets now() stand for now, so that both read the bot's clock.
type clock struct{}

func (clock) Visit(node *ast.Node) {
	if call, ok := (*node).(*ast.CallNode); ok && len(call.Arguments) == 0 && isName(call.Callee, "now") {
		ast.Patch(node, call.Callee)
	}
}

// NeedsArgs reports whether the rule reads an argument that a permission of the command does not settle.
func (r *Rule) NeedsArgs(spec *bot.Spec, f Facts) bool {
	return slices.ContainsFunc(r.args, func(name string) bool {
		if spec == nil {
			return false
		}
		a, takes := spec.Arg(name)
		return takes && (!a.Permission || f.Args[name] == nil)
	})
}

// Missing returns an argument of the command that the rule reads and that has no value, or "".
func (r *Rule) Missing(spec *bot.Spec, f Facts) string {
	for _, name := range r.args {
		if spec == nil || f.Args[name] != nil {
			continue
		}
		if _, takes := spec.Arg(name); takes {
			return name
		}
	}
	return ""
}
