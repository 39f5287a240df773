package app

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/policy"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store/postgres"
)

// withOfflineBot is withScratchBot for a machine that has none of the config's secrets. It makes no listener, and reaches nothing.
func (v *invocation) withOfflineBot(logLevel config.Name, use func(*Bot) error) error {
	var unset []string
	offline := *v
	offline.offline = true
	offline.Env = config.WithStandIns(v.Env, func(name string) {
		if !slices.Contains(unset, name) {
			unset = append(unset, name)
		}
	})
	settings, err := offline.config()
	if err != nil && len(unset) > 0 {
		return fmt.Errorf("%w\nThese variables are unset: %s. If one is the cause, set it to any value of the right form", err, strings.Join(unset, ", "))
	}
	if err != nil {
		return err
	}
	settings.Tokens.Secret, settings.Tokens.SecretFile, settings.Tokens.OldSecrets, settings.Tokens.OldFiles = "", "", nil, nil
	settings.Log.Level = cmp.Or(logLevel, settings.Log.Level)
	return offline.withScratchBot(settings, use)
}

func (c *checkCmd) runOffline(v *invocation) error {
	return v.withOfflineBot("", func(b *Bot) error {
		v.say("%s is valid: %s and %s. No secret or connection was tried.", cmp.Or(b.config.File, "The built-in config"),
			bot.Count(len(b.config.Listeners), "listener"), bot.Count(len(b.gate.Catalog().Specs()), "command"))
		return c.checkPolicyFile(v, b)
	})
}

// checkPolicyFile tests the file that --policy names against the config's commands.
func (c *checkCmd) checkPolicyFile(v *invocation, b *Bot) error {
	if c.Policy == "" {
		return nil
	}
	text, err := policyFile{File: c.Policy}.read(v)
	if err != nil {
		return err
	}
	reply := b.Handle(v.ctx, bot.Command{Noun: "policy", Verb: "test", Args: bot.Args{"policy": {text}}})
	if reply.Error != "" {
		return errors.New(reply.String())
	}
	v.say("%s", reply)
	return nil
}

// checkApprovers names the commands that nobody in the store could approve. It writes nothing, and a store that
// it cannot read, such as a data folder in use, is no fault of the config.
func (v *invocation) checkApprovers(where config.Store, catalog *bot.Catalog) {
	if !slices.ContainsFunc(catalog.Specs(), func(spec *bot.Spec) bool { return spec.Approvals != nil }) {
		return
	}
	state, err := v.storedState(where)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, postgres.ErrNoTables):
		return
	case err != nil:
		v.say("Approvers were not checked, since the store cannot be read now. `!!policy test` checks them on a running bot.")
		return
	}
	for _, sentence := range policy.WithoutApprovers(state, catalog, v.Now()) {
		v.say("Note: %s", sentence)
	}
}

func (v *invocation) storedState(where config.Store) (_ *access.State, err error) {
	if _, err := os.Stat(badgerDir(v.dataDir)); err != nil && where.Postgres == "" {
		return nil, err
	}
	s, err := openAsIs(v.ctx, &config.Config{Store: where}, v.dataDir)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	quiet := slog.New(slog.DiscardHandler)
	engine, err := access.Open(v.ctx, unwritten{s}, audit.New(unwritten{s}, v.Now, quiet, nil), v.Now, quiet)
	if err != nil {
		return nil, err
	}
	engine.Close()
	return engine.LastKnown(), nil
}
