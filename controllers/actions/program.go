package actions

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
)

func (c *command) newProgram() (action, error) {
	warning, err := outside.CheckRun(c.dir(), c.Run)
	if err != nil {
		return nil, err
	} else if warning != "" {
		c.warn("%s", warning)
	}
	argv := make([]template, len(c.Run))
	for i, source := range c.Run {
		if argv[i], err = c.parse(source); err != nil {
			return nil, err
		}
	}
	if argv[0].takesValues() {
		return nil, errors.New("a value cannot choose the program; pass it as an argument")
	}
	c.warnOfShell(argv)
	c.warnOfJSON(argv)
	env, err := c.parseAll(c.Env)
	if err != nil {
		return nil, err
	}
	line, err := c.newCommandLine(argv)
	if err != nil {
		return nil, err
	}
	return func(call *bot.Call, v values) (work, error) {
		who := &call.Caller
		p := outside.Program{Dir: c.dir(), Grace: c.grace(), Started: call.Running, Env: []string{
			"GRANTBOT_USER=" + who.Name(), "GRANTBOT_IDENTITY=" + who.Identity(),
			"GRANTBOT_LISTENER=" + who.Listener.Name, "GRANTBOT_CHANNEL=" + who.Channel,
			"GRANTBOT_JOB=" + call.JobID, "GRANTBOT_OUT=" + call.Out,
		}}
		for name, t := range env {
			p.Env = append(p.Env, name+"="+t.fill(v))
		}
		if err := line.fill(&p, call.Args, v); err != nil {
			return nil, err
		}
		return func(ctx context.Context, out io.Writer) error {
			p.Stdout, p.Stderr = out, out
			return p.Run(ctx)
		}, nil
	}, nil
}

var (
	shell      = regexp.MustCompile(`^(ba|da|z|k|a|fi)?sh$`)
	scriptFlag = regexp.MustCompile(`^-[a-z]*c$`)
)

// warnOfShell spots a declaration that brings its own shell, and writes free text into the script.
func (c *command) warnOfShell(argv []template) {
	flag := slices.IndexFunc(argv, func(t template) bool { return scriptFlag.MatchString(t.fill(nil)) })
	if flag < 0 || flag == len(argv)-1 || !shell.MatchString(filepath.Base(argv[0].fill(nil))) {
		return
	}
	for _, name := range c.freeText(argv[flag+1]) {
		c.warn(`{%s} is inside a shell's script, so a caller can run anything; use "$1" there, and pass it after the script`, name)
	}
}

// warnOfJSON spots free text in an argument that is JSON, such as one for curl -d.
func (c *command) warnOfJSON(argv []template) {
	for _, t := range argv {
		if !jsonStart.MatchString(t.fill(nil)) {
			continue
		}
		for _, name := range c.freeText(t) {
			c.warn("{%s} is inside JSON, and a program's arguments are not escaped; give it a pattern, or use http", name)
		}
	}
}

// freeText returns the arguments in a template whose values can hold any character.
func (c *command) freeText(t template) (names []string) {
	for _, p := range t {
		a, declared := c.spec.Arg(p.arg)
		if declared && len(a.Choices) == 0 && a.Pattern == nil && slices.Contains([]bot.Type{bot.String, bot.Text, bot.Subject, bot.Rest, bot.Words}, a.Type) {
			names = append(names, p.arg)
		}
	}
	return names
}
