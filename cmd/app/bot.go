// Package app wires the parts into the grantbot program. Import it to build a bot with commands of your own.
package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/logins"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/controllers"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/controllers/util"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/shell"
	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/parsers"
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

	only *string // the names of the configured listeners to run, split by commas; nil for all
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

	logins *logins.Service

	controllers []bot.Controller // all but the declared ones
	servers     []*web.Server
	listeners   []bot.Listener          // the servers too
	workers     []func(context.Context) // each runs from Start until its context ends

	stop     context.CancelFunc
	stopping <-chan struct{}
	running  sync.WaitGroup
	deaf     chan error // gets the last listener's error, if all give up
}

// Open loads the store in dataDir, or the configured one, and wires the parts. It starts no listener.
func Open(ctx context.Context, c *config.Config, dataDir string, options Options) (_ *Bot, err error) {
	b := &Bot{config: c, options: options.withDefaults(), deaf: make(chan error, 1)}
	b.log = newLogger(c.Log, b.options.Stderr)
	if b.store, err = openStore(ctx, c, dataDir, b.log); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, b.Close())
		}
	}()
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
	b.core.Tokens, b.core.Chain = tokens.New(keys, b.core.Engine), chain.New()
	if err := b.wire(); err != nil {
		return nil, err
	}
	return b, nil
}

func (b *Bot) wire() error {
	core := &b.core
	core.Kinds, core.Owners = directory(b.config)
	b.gate = &controllers.Gate{Engine: core.Engine, Chain: core.Chain, Trail: core.Trail, Kinds: core.Kinds}
	b.host = listeners.Host{
		Pipeline: &bot.Pipeline{Prefix: b.config.Prefix, Parser: parsers.Args{Prefix: b.config.Prefix}, Gate: b.gate, Tokens: core.Tokens, Log: b.log},
		Engine:   core.Engine, Log: b.log, Grace: time.Duration(b.config.ShutdownTimeout),
	}
	b.controllers = append([]bot.Controller{auth.Access(*core), util.Controller(core.Engine, core.Chain)}, b.options.Controllers...)
	b.workers = append(b.workers, b.keepTidy)
	// The declared commands come last: with them, the gate is loaded.
	for _, step := range []func() error{b.wireListeners, b.wireLogins, b.wireDevices, b.wireRequests, b.wireOperations, b.wireDeclared} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// directory returns each listener's kind, and the owners' identities.
func directory(c *config.Config) (kinds map[string]string, owners []string) {
	terminal := shell.Owner()
	kinds, owners = map[string]string{"local": "shell", "device": "device", "login": "login"}, []string{terminal.Identity()}
	for _, l := range c.Listeners {
		kinds[string(l.Name)] = string(l.Kind)
		for _, uid := range l.Owners {
			owners = append(owners, string(l.Name)+"/"+shiro.Fold(uid))
		}
	}
	slices.Sort(owners)
	return kinds, owners
}

// Handle runs one command as the owner at the terminal.
func (b *Bot) Handle(ctx context.Context, command bot.Command) bot.Reply {
	return b.host.Ask(ctx, &bot.Message{Caller: shell.Owner(), Format: bot.FormatText, Command: &command, Addressed: true, Private: true})
}

// Close stops the listeners, lets running commands finish up to the shutdown timeout, and closes the store.
func (b *Bot) Close() error {
	if b.stop != nil {
		b.stop()
	}
	b.running.Wait()
	for _, server := range b.servers {
		server.Close()
	}
	if b.core.Engine != nil {
		b.core.Engine.Close()
	}
	var err error
	if b.core.Trail != nil {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		if err = b.core.Trail.Close(ctx); err != nil {
			err = fmt.Errorf("cannot write the last audit entries: %w", err)
		}
	}
	return errors.Join(err, b.store.Close())
}
