package config

import (
	"slices"
	"strings"
)

// ChoicesFrom is where an argument's choices are read: a file, a program's output, or a response.
type ChoicesFrom struct {
	File    Template            `yaml:"file" json:",omitzero"`
	Run     []Template          `yaml:"run" json:",omitzero"`
	Env     map[string]Template `yaml:"env" json:",omitzero"`
	URL     Template            `yaml:"url" json:",omitzero"`
	Headers map[string]Template `yaml:"headers" json:",omitzero"`
	Cache   Duration            `yaml:"cache" json:"-"`   // zero: 30s, and none for a file
	Timeout Duration            `yaml:"timeout" json:"-"` // zero: 5s
}

func (c *ChoicesFrom) check() error {
	given := slices.DeleteFunc([]bool{c.File != "", len(c.Run) > 0, c.URL != ""}, func(is bool) bool { return !is })
	switch {
	case len(given) != 1:
		return badKey("choices_from", "needs exactly one of file, run and url")
	case len(c.Env) > 0 && len(c.Run) == 0:
		return badKey("env", "is for run")
	case len(c.Headers) > 0 && c.URL == "":
		return badKey("headers", "is for url")
	}
	if err := checkEnv(c.Env); err != nil {
		return err
	}
	return checkHeaders(c.Headers)
}

// checkValues checks the keys that say which values an argument takes.
func (a *Argument) checkValues() error {
	a.Min, a.Max = strings.TrimSpace(a.Min), strings.TrimSpace(a.Max)
	switch {
	case a.ChoicesFrom != nil && a.Choices != nil:
		return badKey("choices_from", "cannot stand beside choices; keep one")
	case a.ChoicesFrom != nil && slices.Contains([]Name{"bool", "user", "file"}, a.Type):
		return badKey("choices_from", "is not for type: %s", a.Type)
	}
	return nil
}

// A Condition leaves Run[From:To] out of a run in which the argument If has no value.
type Condition struct {
	If       Name
	From, To int
}

// A conditionalItem is an item of run that is written {if: NAME, args: […]}.
type conditionalItem struct {
	If   Name       `yaml:"if"`
	Args []Template `yaml:"args"`
}

func (c *conditionalItem) check() error {
	switch {
	case c.If == "":
		return badKey("if", "is missing; it names the argument that these args depend on")
	case len(c.Args) == 0:
		return badKey("args", `is missing; write {if: %s, args: [--%[1]s, "{%[1]s}"]}`, c.If)
	}
	return nil
}

// isConditional tells such an item from a placeholder that lacks its quotes, which YAML also reads as a set of keys.
func isConditional(n *node) bool {
	return n.shape == mapping && n.key == "" && slices.ContainsFunc(n.children, func(child *node) bool { return child.shape != null }) &&
		(n.get("if") != nil || n.get("args") != nil)
}

// flattenRun returns a command's node with the args of each conditional item in that item's place, and notes the conditions.
func (s Source) flattenRun(n *node, c *Command) (*node, error) {
	run := n.get("run")
	if run == nil || run.shape != list {
		return n, nil
	}
	flat := *run
	flat.children = nil
	for i, item := range run.children {
		if !isConditional(item) {
			flat.children = append(flat.children, item)
			continue
		}
		if i == 0 {
			return nil, s.at(item).Errorf("the first item of run is the program, so it cannot have an if")
		}
		conditional, err := decodeAs[conditionalItem](s, item, "an item of run")
		if err != nil {
			return nil, err
		}
		from := len(flat.children)
		flat.children = append(flat.children, item.get("args").items()...)
		c.Conditions = append(c.Conditions, Condition{conditional.If, from, len(flat.children)})
	}
	out := *n
	out.children = slices.Clone(n.children)
	out.children[slices.Index(n.children, run)] = &flat
	return &out, nil
}

// items returns a list's items, where one value stands for a list of one.
func (n *node) items() []*node {
	switch {
	case n == nil:
		return nil
	case n.shape == scalar:
		return []*node{n}
	}
	return n.children
}

// checkProgram checks the keys that say how a command is named and started.
func (c *Command) checkProgram() error {
	for i, alias := range c.Aliases {
		c.Aliases[i] = strings.ToLower(strings.Join(strings.Fields(alias), " "))
	}
	switch {
	case c.HTTP != nil && c.Stdin != "":
		return badKey("stdin", "is for run; a request takes a body")
	case c.HTTP != nil && c.Cwd != "":
		return badKey("cwd", "is for run")
	}
	return checkEnv(c.Env)
}

// checkAliases refuses an alias that is already a way to type another declared command.
func checkAliases(controllers []Controller) error {
	var commands []Command
	for _, controller := range controllers {
		commands = append(commands, controller.Commands...)
	}
	taken := map[string]Pos{}
	for _, c := range commands {
		taken[string(c.Noun)], taken[string(c.Noun+" "+c.Verb)] = c.Pos, c.Pos
	}
	for _, c := range commands {
		for _, alias := range c.Aliases {
			if first, twice := taken[alias]; twice {
				return c.Pos.Errorf("the alias %q is taken by the command %s", alias, first.seenFrom(c.Pos))
			}
			taken[alias] = c.Pos
		}
	}
	return nil
}
