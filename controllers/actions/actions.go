// Package actions turns the commands that a team declares in its config into specs,
// whose handlers run a program or make an HTTP request.
package actions

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain/rule"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// A Runner runs declared commands.
type Runner struct {
	Engine *access.Engine
	Dir    string       // the config's folder
	Log    *slog.Logger // may be nil

	lists map[string]*choiceList // of the latest Set, by source
}

// A Set is the commands of one reading of the config.
type Set struct {
	Controllers []bot.Controller
	Warnings    []error

	commands map[string]*command // by permission
}

// Declare checks the declarations, against each other and the commands that are there already.
// An error names the file and line.
func (r *Runner) Declare(declared []config.Controller, limits config.Runs, others ...bot.Controller) (*Set, error) {
	set := &Set{commands: map[string]*command{}}
	lists := map[string]*choiceList{}
	for _, group := range declared {
		controller := bot.Controller{Scope: string(group.Scope), Name: string(group.Name)}
		for _, declaration := range group.Commands {
			c := &command{Command: declaration, runner: r, limits: limits, lists: lists}
			spec, err := c.declare(controller, others)
			if err != nil {
				return nil, err
			}
			controller.Specs, set.commands[c.spec.Permission()] = append(controller.Specs, spec), c
			set.Warnings = append(set.Warnings, c.warnings...)
		}
		set.Controllers = append(set.Controllers, controller)
	}
	r.lists = lists
	return set, nil
}

// Screen refuses values that a command would refuse when it runs, so that nobody is asked to approve them.
func (s *Set) Screen(call *bot.Call) error {
	c := s.commands[call.Spec.Permission()]
	if c == nil {
		return nil
	}
	_, err := c.prepare(call)
	return err
}

// declare returns the command's spec, and readies it to run.
func (c *command) declare(controller bot.Controller, others []bot.Controller) (bot.Spec, error) {
	spec := bot.Spec{Noun: string(c.Noun), Verb: string(c.Verb), Summary: c.Summary, Private: c.Private, Job: &bot.Job{}, Run: c.run}
	spec.ReadOnly = c.ReadOnly
	spec.Aliases, c.spec = c.Aliases, &spec // a warning needs its name
	for _, declared := range c.Args {
		a, err := argument(declared)
		if err == nil && declared.ChoicesFrom != nil {
			a.ChoicesFrom, err = c.choicesFrom(declared)
		}
		c.warnOfMonths(declared)
		if err != nil {
			return spec, c.Pos.Errorf("%s: %w", spec.Name(), err)
		}
		spec.Args = append(spec.Args, a)
	}
	controller.Specs = []bot.Spec{spec}
	catalog, err := bot.NewCatalog(append(slices.Clip(others), controller)...)
	if err != nil {
		return spec, c.Pos.Errorf("%w", err)
	}
	c.spec = catalog.Find(spec.Noun, spec.Verb)
	templates := slices.AppendSeq(append(slices.Clone(c.Run), c.Stdin, c.Cwd), maps.Values(c.Env))
	if c.HTTP != nil {
		templates = slices.AppendSeq([]config.Template{c.HTTP.URL, c.HTTP.Body}, maps.Values(c.HTTP.Headers))
		c.action, err = c.newRequest()
	} else {
		c.action, err = c.newProgram()
	}
	c.secrets = outside.SecretsIn(templates...)
	if err == nil {
		spec.Job, err = c.job()
	}
	if err == nil && c.Approvals != nil {
		spec.Approvals, err = c.approvals()
	}
	if err != nil {
		return spec, c.Pos.Errorf("%s: %w", spec.Name(), err)
	}
	spec.Version, err = version(c.Command)
	return spec, err
}

func argument(d config.Argument) (bot.Arg, error) {
	types := map[config.Name]bot.Type{"string": bot.String, "text": bot.Text, "int": bot.Int, "bool": bot.Bool, "duration": bot.Duration, "user": bot.Subject, "file": bot.File, "rest": bot.Rest, "words": bot.Words}
	a := bot.Arg{
		Name: string(d.Name), Summary: d.Summary, Type: types[d.Type], Permission: d.Permission, MaxSize: int64(d.MaxSize),
		Flag: d.Flag || d.Type == "bool", Optional: d.Optional || d.Default != nil && *d.Default == "", Min: d.Min, Max: d.Max,
	}
	if d.Default != nil {
		a.Default = *d.Default
	} else if a.Type == bot.Bool && a.Permission {
		a.Default = "false"
	}
	if d.Pattern != "" {
		var err error
		if a.Pattern, err = regexp.Compile(`^(?:` + d.Pattern + `)$`); err != nil {
			return a, fmt.Errorf("the pattern of %s is not a whole regular expression", a.Name)
		}
	}
	var choices []string
	for i, choice := range d.Choices {
		choice, err := a.Read(strings.TrimSpace(choice))
		if err != nil {
			return a, fmt.Errorf("choice %d of %s: %w", i+1, a.Name, err)
		}
		if slices.ContainsFunc(choices, func(earlier string) bool { return strings.EqualFold(earlier, choice) }) {
			return a, fmt.Errorf("choice %d of %s is there twice; case is ignored", i+1, a.Name)
		}
		choices = append(choices, choice)
	}
	a.Choices = choices
	return a, nil
}

func (c *command) approvals() (*bot.Approvals, error) {
	a := &bot.Approvals{Count: c.Approvals.Count}
	if c.Approvals.By != "" {
		var err error
		if a.By, err = c.approverRole(); err != nil {
			return nil, fmt.Errorf("approvals.by must name a role: %w", err)
		}
	}
	if c.Approvals.When == "" {
		return a, nil
	}
	when, err := rule.Compile(c.Approvals.When)
	if err == nil {
		err = when.Check(c.spec) // a slip would skip the approval
	}
	if err != nil {
		return nil, fmt.Errorf("approvals.when: %w", err)
	}
	a.ReadsRole = when.NamesRole
	a.When = func(call *bot.Call) (bool, error) {
		rights, err := c.runner.Engine.Rights(&call.Caller)
		if err != nil {
			return true, err
		}
		holds, err := when.Holds(rule.Gather(rights, call.Permission, call.Spec, audit.PublicArgs(call.Spec, call.Args)))
		if err != nil {
			return true, fmt.Errorf("approvals.when of %s: %w", call.Spec.Name(), err)
		}
		return holds, nil
	}
	return a, nil
}

// version is a digest of what a command does. Its place in the file and its wording do not count,
// and a secret counts by its variable's name, so that the digest is no help in guessing it.
//
// A request that waits for approval has this digest, and is refused if it differs. So a declaration must keep its
// digest from release to release: tag each new field json:",omitzero", and let its zero value mean its default.
func version(c config.Command) (string, error) {
	c.Pos, c.Summary, c.MaxConcurrent, c.Args = config.Pos{}, "", 0, slices.Clone(c.Args)
	for i := range c.Args {
		c.Args[i].Pos, c.Args[i].Summary = config.Pos{}, ""
	}
	if c.HTTP != nil {
		c.HTTP = new(*c.HTTP)
		c.HTTP.Pos = config.Pos{}
	}
	if c.Approvals != nil {
		c.Approvals = new(*c.Approvals)
		c.Approvals.Pos = config.Pos{}
	}
	encoded, err := json.Marshal(c)
	return fmt.Sprintf("%x", sha256.Sum256(encoded)), err
}
