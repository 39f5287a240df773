package app

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/policy"
	"github.com/grantbot/grantbot/config"
)

// maxPolicyAnswer bounds what is read from --url. An export is in its answer twice, and escaped.
const maxPolicyAnswer = 4 * config.MaxLargePolicyBytes

type policyCmd struct {
	Export policyExportCmd `cmd:"" help:"Write the policy to standard output."`
	Diff   policyDiffCmd   `cmd:"" help:"Show what applying a file would change, and for whom."`
	Apply  policyApplyCmd  `cmd:"" help:"Make the changes that a file calls for, all or none."`
	Test   policyTestCmd   `cmd:"" help:"Check a file's assertions, with no store."`
}

type policyExportCmd struct {
	Remote remote `embed:""`
}

func (c *policyExportCmd) Run(v *invocation) error {
	reply, err := v.runPolicy(c.Remote, "export", nil)
	if err == nil {
		_, err = io.WriteString(v.Stdout, reply.String())
	}
	return err
}

// policyFile is the arguments of a subcommand that takes a file.
type policyFile struct {
	File   string `arg:"" help:"The policy file, or - for standard input."`
	Remote remote `embed:""`
}

// read returns the file as clean text. It is parsed here too, so that an error has its name.
func (f policyFile) read(v *invocation) (string, error) {
	in := v.Stdin
	if f.File != "-" {
		file, err := os.Open(f.File)
		if err != nil {
			return "", err
		}
		defer func() { _ = file.Close() }() // it was only read
		in = file
	}
	data, err := io.ReadAll(io.LimitReader(in, config.MaxLargePolicyBytes+1))
	if err != nil {
		return "", err
	}
	if _, err := policy.Parse(f.File, string(data)); err != nil {
		return "", errors.New(bot.Failure(err).String())
	}
	data, err = config.Text(data)
	return string(data), err
}

func (f policyFile) run(v *invocation, verb string, args bot.Args) (bot.Reply, error) {
	text, err := f.read(v)
	if err != nil {
		return bot.Reply{}, err
	}
	args["policy"] = []string{text}
	var reply bot.Reply
	if verb == "test" && f.Remote.URL == "" {
		reply, err = v.testPolicy(f.File, text)
	} else {
		reply, err = v.runPolicy(f.Remote, verb, args)
	}
	if err == nil {
		v.say("%s", reply)
	}
	return reply, err
}

type policyApplyCmd struct {
	Policy policyFile `embed:""`
	Prune  pruneFlag  `help:"Also remove what the file does not have. --prune=lasting leaves assignments and blocks that have an end."`
}

func (c *policyApplyCmd) Run(v *invocation) error {
	_, err := c.Policy.run(v, "apply", bot.Args{"prune": c.Prune.arg()})
	return err
}

type policyDiffCmd struct {
	Policy   policyFile `embed:""`
	Prune    pruneFlag  `help:"As apply --prune or --prune=lasting would."`
	ExitCode bool       `help:"Fail if anything would change."`
}

func (c *policyDiffCmd) Run(v *invocation) error {
	reply, err := c.Policy.run(v, "apply", bot.Args{"prune": c.Prune.arg(), "dry-run": {"true"}})
	if err != nil || !c.ExitCode {
		return err
	}
	var data struct {
		Changes []string `json:"changes"`
	}
	err = json.Unmarshal(reply.Data, &data)
	if err == nil && len(data.Changes) > 0 {
		return fmt.Errorf("the policy differs from %s by %s", c.Policy.File, bot.Count(len(data.Changes), "change"))
	}
	return err
}

type policyTestCmd struct {
	Policy policyFile `embed:""`
}

func (c *policyTestCmd) Run(v *invocation) error {
	_, err := c.Policy.run(v, "test", bot.Args{})
	return err
}

// runPolicy runs a policy command on a running bot, or else as the owner on the data folder.
func (v *invocation) runPolicy(r remote, verb string, args bot.Args) (reply bot.Reply, err error) {
	if r.URL == "" {
		v.onlyReads = verb == "export" || args.Bool("dry-run")
		_, missing := os.Stat(badgerDir(v.dataDir))
		err = v.withBot("warn", func(b *Bot) error {
			if missing != nil && b.config.Store.Postgres == "" {
				b.log.Warn("the data folder has no store, so this works on a new one", "folder", v.dataDir)
			}
			reply = b.Handle(v.ctx, bot.Command{Noun: "policy", Verb: verb, Args: args})
			if reply.Error != "" {
				return errors.New(reply.String())
			}
			return nil
		})
		return reply, err
	}
	body, err := json.Marshal(struct {
		Noun string   `json:"noun"`
		Verb string   `json:"verb"`
		Args bot.Args `json:"args,omitempty"`
	}{"policy", verb, args})
	if err != nil {
		return reply, err
	}
	response, err := r.call(v.ctx, v, http.MethodPost, "v1/commands", bytes.NewReader(body))
	if err != nil {
		return reply, err
	}
	defer response.Close()
	var result struct {
		OK   bool            `json:"ok"`
		Text string          `json:"text"`
		Data json.RawMessage `json:"data"`
	}
	if err := json.NewDecoder(io.LimitReader(response, maxPolicyAnswer)).Decode(&result); err != nil || !result.OK {
		return reply, errors.New("the answer was cut short, or is not grantbot's")
	}
	return bot.Reply{Text: result.Text, Data: result.Data}, nil
}

// testPolicy needs no store and no config. Where there is a config that loads, its commands are judged too.
func (v *invocation) testPolicy(name, text string) (bot.Reply, error) {
	reply, err := policy.Test(name, text, nil, v.Now())
	if err != nil {
		return reply, errors.New(bot.Failure(err).String())
	}
	if _, err := os.Lstat(defaultConfig); v.configFile == "" && err != nil {
		return reply, nil //nolint:nilerr // there is no config
	}
	err = v.withOfflineBot("error", func(b *Bot) error {
		if fuller := b.Handle(v.ctx, bot.Command{Noun: "policy", Verb: "test", Args: bot.Args{"policy": {text}}}); fuller.Error == "" {
			reply = fuller
		}
		return nil
	})
	if err != nil {
		reply.Text += "\nIts grants were not compared with the commands, since the config does not load. `grantbot check --offline` says why."
	}
	return reply, nil
}
