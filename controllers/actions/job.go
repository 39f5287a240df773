package actions

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/bot/pick"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// grace is how long a program has between SIGTERM and SIGKILL.
func (c *command) grace() time.Duration { return cmp.Or(time.Duration(c.Grace), outside.DefaultGrace) }

// job checks the keys that say how the command is run and shown.
func (c *command) job() (*bot.Job, error) {
	job := &bot.Job{
		Queue: time.Duration(c.Queue), MaxConcurrent: c.MaxConcurrent, Timeout: time.Duration(c.Timeout), Grace: c.grace(),
		Announce: c.Announce, Confirm: c.Confirm, OwnOutput: c.Reply != "", Secrets: c.secrets,
		MaxOutput: int(c.MaxOutput), MaxLog: int64(c.MaxLog), MaxFiles: int64(c.MaxFiles),
	}
	isSecret := func(p config.Part) bool { return p.Variable != "" }
	if slices.ContainsFunc(slices.Concat(c.Lock.Parts(), c.Reply.Parts()), isSecret) {
		return nil, errors.New("lock and reply are shown to people, so neither can have a ${VARIABLE}")
	}
	if c.HTTP != nil && slices.ContainsFunc(c.spec.Args, func(a bot.Arg) bool { return a.Type == bot.File }) {
		return nil, errors.New("type: file gives a program a path, so it is for run, not http")
	}
	isName := func(name string) bool {
		_, declared := c.spec.Arg(name)
		return declared || name == callerName
	}
	if err := pick.Text(c.Reply).Check(isName); err != nil {
		return nil, fmt.Errorf("reply: %w", err)
	}
	if c.Lock == "" {
		return job, nil
	}
	lock, err := c.parse(c.Lock)
	if err != nil {
		return nil, fmt.Errorf("lock: %w", err)
	}
	if !shiro.IsValue(lock.fill(nil) + "x") {
		c.warn("nobody can take its lock by hand, since the text is not one plain word; use / or - in place of spaces, `:`, `,` and `*`")
	}
	job.Lock = func(call *bot.Call) string {
		// A lock of nothing but arguments that were left out must still be one.
		return cmp.Or(strings.TrimSpace(lock.fill(shownValues(call))), call.Spec.Noun+"/"+call.Spec.Verb)
	}
	return job, nil
}

// shownValues are the values for a text that people read: a file is its name, not its path.
func shownValues(call *bot.Call) values {
	v := values{callerName: call.Caller.Name()}
	for _, a := range call.Spec.Args {
		v[a.Name] = bot.Redact(call.Args.Get(a.Name))
	}
	return v
}

// approverRole checks approvals.by, which may have placeholders.
func (c *command) approverRole() (string, error) {
	by := c.Approvals.By
	if !strings.Contains(by, "{") {
		return bot.CleanName(by)
	}
	_, err := bot.CleanName(placeholder.ReplaceAllString(by, "x"))
	return by, err
}
