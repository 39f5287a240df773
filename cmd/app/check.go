package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/slack"
)

type checkCmd struct {
	Hook    string `placeholder:"NAME" help:"Show what the JSON in a file would make a hook do."`
	Event   string `placeholder:"NAME" help:"With --hook, the X-GitHub-Event that it comes with."`
	File    string `arg:"" optional:"" help:"The payload, for --hook."`
	Login   string `xor:"offline" placeholder:"NAME" help:"Try an outside login, with a name and password that it asks for."`
	Offline bool   `xor:"offline" help:"Need no secret, and try no connection, as for a pull request."`
	Policy  string `placeholder:"FILE" help:"Test this policy file against the config's commands, in place of the store's approvers."`

	Remote remote `embed:""` // where --login reads a directory group's roles
}

// Run wires a bot on a store of its own, so that it finds what a start would, and can run beside the real one.
func (c *checkCmd) Run(v *invocation) error {
	if c.File != "" && c.Hook == "" {
		return errors.New("check takes a file only with --hook; for a config, write --config FILE")
	}
	if c.Offline {
		return c.runOffline(v)
	}
	settings, err := v.config()
	if err != nil {
		v.offerSlackApp()
		return err
	}
	if err := checkStore(v, settings); err != nil {
		return err
	}
	stored := settings.Store
	return v.withScratchBot(settings, func(b *Bot) error {
		if c.Hook != "" {
			return b.checkHook(v, c.Hook, c.File, c.Event)
		}
		for _, login := range settings.Logins {
			if login.IsDirectory() && strings.EqualFold(string(login.Name), c.Login) {
				return b.checkPerson(v, login, c.Remote)
			}
		}
		if c.Login != "" {
			return b.checkLogin(v, c.Login)
		}
		for _, server := range b.servers {
			if err := server.Check(); err != nil {
				return err
			}
		}
		v.say("%s is valid: %s and %s.", cmp.Or(settings.File, "The built-in config"),
			bot.Count(len(b.listeners), "listener"), bot.Count(len(b.gate.Catalog().Specs()), "command"))
		if c.Policy == "" {
			v.checkApprovers(stored, b.gate.Catalog())
		}
		return errors.Join(c.checkPolicyFile(v, b), b.checkPlatforms(v), b.checkDirectories(v), b.checkWorkloads(v))
	})
}

// offerSlackApp prints the manifest if a Slack listener has no tokens yet, since they come from the app that it makes.
func (v *invocation) offerSlackApp() {
	lenient := *v
	lenient.Env = func(name string) (string, bool) {
		value, _ := v.Env(name)
		return cmp.Or(value, " "), true // an unset variable reads as a key that is left blank
	}
	if _, err := lenient.config(); errors.Is(err, config.ErrNoSlackToken) {
		v.say("%s", slack.SetUp())
	}
}

// withScratchBot wires a bot on an empty store of its own, and removes that after use.
func (v *invocation) withScratchBot(settings *config.Config, use func(*Bot) error) (err error) {
	scratch, err := os.MkdirTemp("", "grantbot-check")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	settings.Store.Postgres, settings.Audit.Log = "", false
	b, err := Open(v.ctx, settings, scratch, v.Options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.Close()) }()
	return use(b)
}

// A checker is a listener that can try its credentials without running. It returns what it found, a line to an item.
type checker interface {
	Check(ctx context.Context) ([]string, error)
}

func (b *Bot) checkPlatforms(v *invocation) error {
	var problems []error
	for _, listener := range b.listeners {
		platform, ok := listener.(checker)
		if !ok {
			continue
		}
		endpoint := listener.Endpoint()
		lines, err := platform.Check(v.ctx)
		if err != nil {
			problems = append(problems, fmt.Errorf("listener %s: %w", endpoint.Name, err))
		}
		for _, line := range lines {
			v.say("%s listener %s: %s", cmp.Or(config.TraitsOf(endpoint.Kind).Title, endpoint.Kind), endpoint.Name, line)
		}
	}
	return errors.Join(problems...)
}
