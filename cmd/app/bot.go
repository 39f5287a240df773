// Package app wires the parts into the grantbot program. Import it to build a bot with commands or listeners of your own:
// [Main] is the whole program, and [Open] takes [Options].
package app

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/leases"
	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/bot/triggers"
	"github.com/grantbot/grantbot/bot/workloads"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/controllers"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/shell"
	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/store"
)

// Options is what a program adds to the bot, and the world that it runs in. Any field may be left out.
type Options struct {
	Controllers []bot.Controller
	// Listeners makes listeners beside the configured ones.
	Listeners func(listeners.Host) []bot.Listener

	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Env            func(name string) (string, bool)
	Now            func() time.Time

	only      *string // the names of the configured listeners to run, split by commas; nil for all
	offline   bool    // the config is only checked, with none of its secrets, so no listener is made
	onlyReads bool    // the subcommand changes nothing, so it must not upgrade the store either
}

func (o Options) withDefaults() Options {
	o.Stdin = cmp.Or[io.Reader](o.Stdin, os.Stdin)
	o.Stdout, o.Stderr = cmp.Or[io.Writer](o.Stdout, os.Stdout), cmp.Or[io.Writer](o.Stderr, os.Stderr)
	if o.Env == nil {
		o.Env = os.LookupEnv
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	return o
}

// A Bot is an open store with all the parts around it.
type Bot struct {
	config  *config.Config
	options Options
	log     *slog.Logger

	store store.Store
	core  auth.Core
	gate  *controllers.Gate
	host  listeners.Host

	jobs     *jobs.Service
	triggers *triggers.Service
	logins   *logins.Service
	secrets  *secretWatch   // nil without PostgreSQL
	leases   *leases.Keeper // likewise

	workloads *workloads.Service

	servers   []*web.Server
	listeners []bot.Listener          // the servers too
	workers   []func(context.Context) // each runs from Start until its context ends

	stop                context.CancelFunc
	stopping            <-chan struct{}
	stoppedAt           atomic.Pointer[time.Time]
	listening           sync.WaitGroup
	running             sync.WaitGroup
	allListenersStopped chan error // gets the last listener's error, if all give up
}

// Open loads the store in dataDir, or the configured one, and wires the parts. It starts no listener.
func Open(ctx context.Context, c *config.Config, dataDir string, options Options) (_ *Bot, err error) {
	b := &Bot{config: c, options: options.withDefaults(), allListenersStopped: make(chan error, 1)}
	b.log = newLogger(c.Log, b.options.Stderr)
	open := openStore
	if options.onlyReads {
		open = openWithoutUpgrade
	}
	if b.store, err = open(ctx, c, dataDir, b.log); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, b.Close())
		}
	}()
	if err := refuseUnfinished(ctx, restoreMarkOf(c, dataDir), b.store); err != nil {
		return nil, err
	}
	keys, err := tokens.LoadKeys(c.Tokens, dataDir)
	if err != nil {
		return nil, err
	}
	var mirror io.Writer
	if c.Audit.Log {
		mirror = b.options.Stderr
	}
	b.core.Trail = audit.New(b.store, b.options.Now, b.log, mirror)
	if b.core.Engine, err = access.Open(ctx, b.store, b.core.Trail, b.options.Now, b.log); err != nil {
		return nil, err
	}
	b.core.Tokens = tokens.New(keys, b.core.Engine)
	if err := b.wire(ctx); err != nil {
		return nil, err
	}
	return b, nil
}

// Handle runs one command as the owner at the terminal.
func (b *Bot) Handle(ctx context.Context, command bot.Command) bot.Reply {
	return b.host.Ask(ctx, &bot.Message{Caller: shell.Owner(), Format: bot.FormatText, Command: &command, Addressed: true, Private: true})
}
