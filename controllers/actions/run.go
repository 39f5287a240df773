package actions

import (
	"context"
	"fmt"
	"io"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// A command is one declaration, ready to run.
type command struct {
	config.Command
	runner   *Runner
	limits   config.Runs
	spec     *bot.Spec
	action   action
	secrets  outside.Secrets
	warnings []error
	lists    map[string]*choiceList // those of its Set, by source
}

// An action fills in a program's arguments or a request, or refuses a value that cannot stand in its place.
type action func(*bot.Call, values) (work, error)

// work is a run that is ready to start. Its errors are those of package outside.
type work func(context.Context, io.Writer) error

func (c *command) warn(format string, args ...any) {
	c.warnings = append(c.warnings, c.Pos.Errorf("%s: %s", c.spec.Name(), fmt.Sprintf(format, args...)))
}

func (c *command) prepare(call *bot.Call) (work, error) {
	v, err := c.values(call)
	if err != nil {
		return nil, err
	}
	return c.action(call, v)
}

// run is the handler of a job, which sees to its timeout, its lock and its log.
func (c *command) run(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	start, err := c.prepare(call)
	if err != nil {
		return bot.Reply{}, err
	}
	out := c.newCapture(call)
	err = start(ctx, out)
	reply, replyErr := c.reply(call, out)
	if err != nil {
		return bot.Reply{Data: reply.Data}, bot.Errorf(bot.Failed, "`!!%s` %s.", c.spec.Name(), err)
	}
	return reply, replyErr
}
