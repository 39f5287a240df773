package actions

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// detachAfter is how long a run keeps its caller's next command waiting. Quick ones thus stay in order.
const detachAfter = 500 * time.Millisecond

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

func (c *command) run(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	start, err := c.prepare(call)
	if err != nil {
		return bot.Reply{}, err
	}
	if err := c.runner.slots.take(c); err != nil {
		return bot.Reply{}, err
	}
	defer c.runner.slots.give(c)
	defer c.watch(ctx, call)()

	limited, cancel := context.WithTimeout(ctx, time.Duration(c.Timeout))
	defer cancel()
	out := outside.NewOutput(c.limits.MaxOutput)
	if err = start(limited, out); err == nil {
		return c.success(out), nil
	}
	failure := &bot.Error{Kind: bot.Failed, Output: bot.Redact(out.Text(c.secrets)), Private: c.Private}
	switch {
	case ctx.Err() != nil:
		failure.Kind, failure.Msg = bot.Unavailable, "was cut short, and may have done part of its work"
	case errors.Is(err, context.DeadlineExceeded):
		failure.Msg = "timed out after " + brief(c.Timeout) + ", and was stopped"
	default:
		failure.Msg = err.Error()
	}
	failure.Msg = fmt.Sprintf("`!!%s` %s.", c.spec.Name(), failure.Msg)
	return bot.Reply{}, failure
}

func (c *command) success(out *outside.Output) bot.Reply {
	reply := bot.Reply{Private: c.Private}
	if c.Private { // handing the caller a secret may be what it is for
		reply.Output = out.Text(nil)
	} else {
		reply.Output = bot.Redact(out.Text(c.secrets))
	}
	if reply.Output == "" {
		reply.Text = "Done."
	}
	return reply
}

// watch frees the caller's lane, and then tells the caller, as a run turns out to be slow.
// Once stop returns, no notice is on its way, so none can follow the result.
func (c *command) watch(ctx context.Context, call *bot.Call) (stop func()) {
	done := make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		for detach, slow := time.After(detachAfter), time.After(time.Duration(c.limits.SlowAfter)); ; {
			select {
			case <-done:
				return
			case <-detach:
				call.Detach()
			case <-slow:
				call.Detach()
				call.Notify(ctx, fmt.Sprintf("`!!%s` is still running. It has up to %s.", c.spec.Name(), brief(c.Timeout)))
			}
		}
	})
	return func() {
		close(done)
		watching.Wait()
	}
}

// brief writes 5m, not 5m0s.
func brief(d config.Duration) string {
	return strings.Replace(strings.Replace(time.Duration(d).String(), "m0s", "m", 1), "h0m", "h", 1)
}

// slots counts the runs under way.
type slots struct {
	mu     sync.Mutex
	total  int
	byName map[string]int
}

// check says why a run could not start now.
func (s *slots) check(c *command) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refusal(c)
}

// refusal needs s.mu.
func (s *slots) refusal(c *command) error {
	switch name := c.spec.Name(); {
	case c.MaxConcurrent > 0 && s.byName[name] >= c.MaxConcurrent:
		return bot.Errorf(bot.Limited, "`!!%s` is already running, and its limit is %d at a time. Try again when it has finished.", name, c.MaxConcurrent)
	case s.total >= c.limits.MaxConcurrent:
		return bot.Errorf(bot.Limited, "The bot is at its limit of %s at a time, so this one was not run. Try again shortly.", bot.Count(c.limits.MaxConcurrent, "command"))
	}
	return nil
}

func (s *slots) take(c *command) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.refusal(c); err != nil {
		return err
	}
	if s.byName == nil {
		s.byName = map[string]int{}
	}
	s.total++
	s.byName[c.spec.Name()]++
	return nil
}

func (s *slots) give(c *command) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total--
	s.byName[c.spec.Name()]--
}
