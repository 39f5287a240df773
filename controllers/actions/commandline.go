package actions

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// dir returns the folder of the file that declares the command. Its paths start there.
func (c *command) dir() string { return within(c.runner.Dir, c.Folder) }

// within returns a path that starts from dir, unless it is absolute.
func within(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// A commandLine is the templates of run, stdin and cwd.
type commandLine struct {
	spec       *bot.Spec
	argv       []template
	conditions []config.Condition
	stdin, cwd template
}

func (c *command) newCommandLine(argv []template) (*commandLine, error) {
	l := &commandLine{spec: c.spec, argv: argv, conditions: c.Conditions}
	var stdinErr, cwdErr error
	l.stdin, stdinErr = c.parse(c.Stdin)
	l.cwd, cwdErr = c.parse(config.Template(strings.TrimSpace(string(c.Cwd))))
	if err := errors.Join(stdinErr, cwdErr); err != nil {
		return nil, err
	}
	for _, condition := range c.Conditions {
		if _, declared := c.spec.Arg(string(condition.If)); !declared {
			return nil, fmt.Errorf("if: %s is not one of its args", condition.If)
		}
	}
	for _, t := range argv {
		if i := slices.IndexFunc(t, l.isWords); i >= 0 && len(t) > 1 {
			return nil, fmt.Errorf("{%s} is several arguments, so it must be an item of run by itself; for one text, use type: rest", t[i].arg)
		}
	}
	c.warnOfShellInput(argv, l.stdin)
	if len(l.cwd) > 0 && !l.cwd.takesValues() {
		if info, err := os.Stat(within(c.dir(), l.cwd.fill(nil))); err != nil || !info.IsDir() {
			c.warn("cwd %s is not a folder; a path starts from the config's folder", c.Cwd)
		}
	}
	return l, nil
}

func (l *commandLine) isWords(p piece) bool {
	a, _ := l.spec.Arg(p.arg)
	return a.Type == bot.Words
}

// fill gives a program its arguments, input and working folder, or refuses a value that cannot stand in its place.
func (l *commandLine) fill(p *outside.Program, args bot.Args, v values) error {
	for i, t := range l.argv {
		switch word := t.fill(v); {
		case l.leftOut(i, v):
		case len(t) == 1 && l.isWords(t[0]):
			p.Argv = append(p.Argv, args[t[0].arg]...)
		case strings.HasPrefix(word, "-") && t[0].arg != "" && v[t[0].arg] == "": // as in "{team}-{app}"
			return refuse(t[0].arg, "", "without it, what follows could be taken for an option")
		default:
			p.Argv = append(p.Argv, word)
		}
	}
	p.Stdin = []byte((&request{spec: l.spec}).fillText(l.stdin, v)) // as a text body is: escaped where it is JSON
	for _, piece := range l.cwd {
		if value := v[piece.arg]; piece.arg != "" && (strings.Trim(value, ". ") == "" || strings.ContainsAny(value, `/\:`)) {
			return refuse(piece.arg, value, "it names a folder, so it cannot be empty or `..`, or have a slash or a colon")
		}
	}
	if len(l.cwd) > 0 {
		p.WorkDir = within(p.Dir, l.cwd.fill(v))
	}
	return nil
}

// leftOut reports whether an item of run depends on an argument that is missing, empty or switched off.
func (l *commandLine) leftOut(item int, v values) bool {
	return slices.ContainsFunc(l.conditions, func(c config.Condition) bool {
		a, _ := l.spec.Arg(string(c.If))
		return c.From <= item && item < c.To && (v[a.Name] == "" || a.Type == bot.Bool && v[a.Name] == "false")
	})
}

// allowsDash reports whether a declaration says, in one way or another, that a value may start with a dash.
func allowsDash(d config.Argument) bool {
	return d.AllowDash || d.Type == "words" || strings.HasPrefix(strings.TrimSpace(d.Min), "-")
}

// onlyInInput reports whether an argument goes to stdin and nowhere else, so that it cannot be taken for an option.
func (c *command) onlyInInput(arg string) bool {
	has := func(t config.Template) bool { return strings.Contains(strings.ToLower(string(t)), "{"+arg+"}") }
	if !has(c.Stdin) {
		return false
	}
	for _, value := range c.Env {
		if has(value) {
			return false
		}
	}
	return !slices.ContainsFunc(c.Run, has)
}
