package actions

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/config"
)

// choicesFrom returns an argument's bot.Arg.ChoicesFrom. It fetches nothing yet.
func (c *command) choicesFrom(d config.Argument) (func(context.Context) ([]string, error), error) {
	from, where := *d.ChoicesFrom, fmt.Sprintf("%s:%d", d.Pos.File, d.Pos.Line)
	read, err := c.source(d.Name, from)
	if err != nil {
		return nil, fmt.Errorf("choices_from of %s: %w", d.Name, err)
	}
	if from.File == "" {
		from.Cache = cmp.Or(from.Cache, config.Duration(defaultChoicesCache))
	}
	// A list is taken over from the config before, so that a reload does not lose the last good one.
	key := fmt.Sprintf("%#v %#v", c.dir(), from)
	list := cmp.Or(c.lists[key], c.runner.lists[key], &choiceList{
		read: read, cache: time.Duration(from.Cache), timeout: cmp.Or(time.Duration(from.Timeout), defaultChoicesTimeout),
		now: c.runner.Engine.Now, log: cmp.Or(c.runner.Log, slog.New(slog.DiscardHandler)).With("choices_from", where),
	})
	c.lists[key] = list
	allowDash := allowsDash(d)
	return func(ctx context.Context) ([]string, error) {
		choices, err := list.get(ctx)
		if err != nil {
			return nil, fmt.Errorf("%s: choices_from of %s: %w", where, d.Name, err)
		}
		return slices.DeleteFunc(slices.Clone(choices), func(choice string) bool { return choice[0] == '-' && !allowDash }), nil
	}, nil
}

// source checks a choices_from, and returns the way to read it. It takes no value from a caller.
func (c *command) source(arg config.Name, from config.ChoicesFrom) (func(context.Context) ([]byte, error), error) {
	secrets := outside.SecretsIn(slices.Concat(from.Run, slices.Collect(maps.Values(from.Env)), slices.Collect(maps.Values(from.Headers)), []config.Template{from.URL})...)
	for _, t := range append(slices.Clone(from.Run), from.File, from.URL) {
		for _, a := range c.Args {
			if strings.Contains(strings.ReplaceAll(t.String(), "${", ""), "{"+string(a.Name)+"}") {
				c.warn("choices_from of %s gets {%s} as it is: there is one list, whatever the other arguments are", arg, a.Name)
			}
		}
	}
	switch {
	case from.File != "":
		path := within(c.dir(), strings.TrimSpace(from.File.Reveal()))
		if _, err := readChoices(path); err != nil {
			c.warn("the file %s, with the choices of %s, %v", from.File, arg, err)
		}
		return func(context.Context) ([]byte, error) { return readChoices(path) }, nil
	case from.URL != "":
		request := outside.Request{Method: http.MethodGet, URL: strings.TrimSpace(from.URL.Reveal()), Header: http.Header{}, Secrets: secrets}
		for name, t := range from.Headers {
			value := strings.TrimSpace(t.Reveal())
			if !outside.FitsHeader(value) {
				return nil, fmt.Errorf("the header %s has a line break", name)
			}
			request.Header.Set(name, value)
		}
		return bounded(request.Send), outside.CheckURL(request.URL)
	}
	warning, err := outside.CheckRun(c.dir(), from.Run)
	if warning != "" {
		c.warn("choices_from of %s: %s", arg, warning)
	}
	return bounded(lister(c.dir(), from, secrets)), err
}

// lister runs the program of a choices_from. What it prints as errors is no choice, and explains a failure.
func lister(dir string, from config.ChoicesFrom, secrets outside.Secrets) func(context.Context, io.Writer) error {
	base := outside.Program{Dir: dir, Grace: 250 * time.Millisecond}
	for _, word := range from.Run {
		base.Argv = append(base.Argv, word.Reveal())
	}
	for name, value := range from.Env {
		base.Env = append(base.Env, name+"="+value.Reveal())
	}
	return func(ctx context.Context, out io.Writer) error {
		program, complaints := base, outside.NewOutput(1000)
		program.Stdout, program.Stderr = out, complaints
		return complaints.Explain(program.Run(ctx), secrets)
	}
}

var errTooManyBytes = fmt.Errorf("gave more than %d MiB", maxChoicesBytes>>20)

func bounded(write func(context.Context, io.Writer) error) func(context.Context) ([]byte, error) {
	return func(ctx context.Context) ([]byte, error) {
		out := outside.NewOutput(maxChoicesBytes)
		if err := write(ctx, out); err != nil {
			return nil, err
		}
		if data, whole := out.Whole(); whole {
			return data, nil
		}
		return nil, errTooManyBytes
	}
}

func readChoices(path string) ([]byte, error) {
	data, err := config.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("does not exist")
	case err != nil: // the error has the path, which may hold a secret
		return nil, errors.New("cannot be read as a plain file")
	case len(data) > maxChoicesBytes:
		return nil, errTooManyBytes
	}
	return data, nil
}
