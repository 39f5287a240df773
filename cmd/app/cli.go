package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/shell"
)

const defaultConfig = "grantbot.yml"

// Main is the grantbot program, with more commands if they are given. It does not return.
func Main(extra ...bot.Controller) {
	tendHeap()
	time.AfterFunc(startupOver, unmapStartupPages)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	os.Exit(Run(ctx, os.Args[1:], Options{Controllers: extra}))
}

// An invocation is what each subcommand's Run gets.
type invocation struct {
	Options
	ctx        context.Context
	configFile string
	dataDir    string
}

type commandLine struct {
	Config string `placeholder:"FILE" help:"The config; else ./grantbot.yml, or the built-in one."`
	Data   string `placeholder:"DIR" default:"grantbot-data" help:"The data folder; else ./grantbot-data."`

	Chat    chatCmd    `cmd:"" default:"withargs" help:"Chat in the terminal, with the configured listeners running too (the default)."`
	Serve   serveCmd   `cmd:"" help:"Run the configured listeners alone."`
	Init    initCmd    `cmd:"" help:"Write a commented grantbot.yml."`
	Check   checkCmd   `cmd:"" help:"Check the config, and try its credentials."`
	Policy  policyCmd  `cmd:"" help:"Keep roles, assignments and blocks in a file."`
	Export  exportCmd  `cmd:"" help:"Write who can run what, or the audit trail, for a review."`
	Backup  backupCmd  `cmd:"" help:"Write all data to a file."`
	Restore restoreCmd `cmd:"" help:"Fill an empty store from a backup."`
	Version versionCmd `cmd:"" help:"Print the version."`

	Remote     runCmd        `cmd:"" name:"run" help:"Run a command on a running bot, and exit with its outcome."`
	Login      loginCmd      `cmd:"" help:"Get your token for a running bot, through the browser."`
	Logout     logoutCmd     `cmd:"" help:"Revoke that token, and forget it."`
	Completion completionCmd `cmd:"" help:"Print a script that completes commands in your shell."`
	Complete   completeCmd   `cmd:"" hidden:""`
}

// Run runs a command line, and returns its exit status: 0, 1 for a failure, or 2 for wrong usage.
func Run(ctx context.Context, args []string, options Options) int {
	options = options.withDefaults()
	var line commandLine
	helped := false
	parser := kong.Must(&line, kong.Name("grantbot"), kong.Writers(options.Stdout, options.Stderr), kong.Exit(func(int) { helped = true }),
		kong.Description("Runs a team's commands from chat and over HTTP, and decides who may run which."), kong.HelpOptions{Compact: true})
	chosen, err := parser.Parse(args)
	status := 2
	switch {
	case helped:
		return 0
	case err != nil:
		err = fmt.Errorf("%w; see `grantbot --help`", err)
	default:
		status, err = 1, chosen.Run(&invocation{options, ctx, line.Config, line.Data})
	}
	if err == nil {
		return 0
	}
	if own, ok := errors.AsType[exitStatus](err); ok {
		return int(own)
	}
	if chatkit.GaveUp(err) {
		status = statusDoNotRestart
	}
	if !errors.Is(err, shell.ErrFailed) {
		_, _ = fmt.Fprintln(options.Stderr, "grantbot:", strings.TrimSpace(bot.Redact(err.Error())))
	}
	return status
}

// statusDoNotRestart is EX_CONFIG. The systemd unit does not restart on it: a platform counts refused logins against the bot.
const statusDoNotRestart = 78

// say writes a line of a subcommand's result.
func (v *invocation) say(format string, args ...any) {
	_, _ = fmt.Fprintf(v.Stdout, format+"\n", args...) // the exit status tells the outcome too
}

func (v *invocation) config() (*config.Config, error) {
	file := v.configFile
	if _, err := os.Lstat(defaultConfig); file == "" && !errors.Is(err, fs.ErrNotExist) {
		file = defaultConfig
	}
	return config.Load(file, v.Env)
}

// withBot opens the bot, with logs from a level unless the config sets one, and closes it after use.
func (v *invocation) withBot(level config.Name, use func(*Bot) error) error {
	c, err := v.config()
	if err != nil {
		return err
	}
	c.Log.Level = cmp.Or(c.Log.Level, level)
	b, err := Open(v.ctx, c, v.dataDir, v.Options)
	if err != nil {
		return err
	}
	err = use(b)
	return cmp.Or(b.Close(), err)
}

type chatCmd struct {
	JSON bool `help:"Write each result as one line of JSON."`
}

func (c *chatCmd) Run(v *invocation) error {
	return v.withBot("warn", func(b *Bot) error {
		if err := b.Start(v.ctx); err != nil {
			return err
		}
		return (&shell.Shell{Host: b.host, In: v.Stdin, Out: v.Stdout, JSON: c.JSON}).Run(v.ctx)
	})
}

type serveCmd struct {
	Listeners *string `placeholder:"NAME,…" help:"Run only these listeners, where replicas share one config."`
}

func (c *serveCmd) Run(v *invocation) error {
	v.only = c.Listeners
	return v.withBot("info", func(b *Bot) error {
		if err := b.Start(v.ctx); err != nil {
			return err
		}
		if len(b.listeners) == 0 {
			return errors.New("there is no listener to serve; list one under listeners: in the config")
		}
		select {
		case err := <-b.allListenersStopped:
			return err
		case <-v.ctx.Done():
			b.log.Info("shutting down")
			return nil
		}
	})
}
