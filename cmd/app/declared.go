package app

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain/links"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/controllers/actions"
)

// declarations are the parts of the bot that come from files, and change while it runs.
type declarations struct {
	bot     *Bot
	runner  *actions.Runner
	folder  links.Folder
	files   config.Files
	builtIn []bot.Controller // every controller that does not come from the config
	watches []*watch
	current atomic.Pointer[actions.Set]
	started *config.Source // the config as it was first read
}

// newDeclarations reads no file yet: load does.
func (b *Bot) newDeclarations() *declarations {
	return &declarations{
		bot: b, runner: &actions.Runner{Engine: b.core.Engine, Dir: b.config.Dir, Log: b.log},
		files:  config.Files{Name: b.config.File, Env: b.options.Env},
		folder: links.Folder{Dir: b.config.Dir, Env: b.options.Env, Catalog: b.gate.Catalog, Log: b.log, Kinds: b.core.Kinds},
	}
}

func (d *declarations) feature() feature {
	screen := func(call *bot.Call) error { return d.current.Load().Screen(call) }
	reload := func(ctx context.Context) { reloader{d.watches, d.bot.log}.run(ctx) }
	return feature{screens: []func(*bot.Call) error{screen}, workers: []func(context.Context){reload}}
}

// load gives the gate its commands and the chain its links. A file that is broken now is an error; later it is only reported.
func (d *declarations) load(builtIn []bot.Controller) error {
	d.builtIn = builtIn
	// The commands come first, since the links are checked against them.
	d.watches = []*watch{{what: "declared commands", read: d.readConfig, apply: d.applyConfig}, {what: "auth.d", read: d.folder.Read, apply: d.applyLinks}}
	if _, err := d.readConfig(); err != nil { // the built-in config, or one from a pipe: there is nothing to read again
		if err := d.declare(d.bot.config); err != nil {
			return err
		}
		d.watches = d.watches[1:]
	}
	for _, w := range d.watches {
		if err := w.take(w.look()); err != nil {
			return err
		}
	}
	return nil
}

func (d *declarations) readConfig() ([]config.Source, error) {
	return d.files.Read()
}

func (d *declarations) applyConfig(files []config.Source) error {
	c, err := config.DecodeFiles(files)
	if err != nil {
		return err
	}
	if err := d.declare(c); err != nil {
		return err
	}
	if d.started == nil {
		d.started = &files[0]
		return nil
	}
	// Someone who has just removed an owner must not take "reloaded" to mean that it is done.
	waiting := slices.DeleteFunc(config.ChangedKeys(*d.started, files[0]), func(key string) bool {
		return slices.Contains([]string{"controllers", "include", "runs", "schedules", "hooks"}, key)
	})
	if len(waiting) > 0 {
		d.bot.log.Warn("some changes to the config take effect only at a restart", "keys", strings.Join(waiting, ","))
	}
	return nil
}

func (d *declarations) declare(c *config.Config) error {
	set, err := d.runner.Declare(c.Controllers, c.Runs, d.builtIn...)
	if err != nil {
		return err
	}
	all := slices.Concat(d.builtIn, set.Controllers)
	catalog, err := bot.NewCatalog(all...)
	if err != nil {
		return err
	}
	schedulesAndHooks, err := d.bot.triggers.Declare(c, catalog)
	if err != nil {
		return err
	}
	if err := d.bot.gate.Load(all...); err != nil {
		return err
	}
	d.bot.triggers.Use(schedulesAndHooks)
	d.current.Store(set)
	d.bot.jobs.SetLimits(c.Runs)
	for _, server := range d.bot.servers {
		server.LimitUploads(int64(c.Runs.MaxUpload))
	}
	d.warn(slices.Concat(c.Warnings, set.Warnings, d.bot.toolClashes()))
	return nil
}

func (d *declarations) applyLinks(files []config.Source) error {
	built, warnings, err := d.folder.Build(files)
	if err != nil {
		return err
	}
	d.bot.core.Chain.Set(built)
	d.warn(warnings)
	return nil
}

func (d *declarations) warn(warnings []error) {
	for _, warning := range warnings {
		d.bot.log.Warn(warning.Error())
	}
}
