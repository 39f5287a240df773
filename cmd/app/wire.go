package app

import (
	"context"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/controllers"
	"github.com/grantbot/grantbot/controllers/auth"
	"github.com/grantbot/grantbot/controllers/util"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/shell"
	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/parsers"
)

// A feature is what one part adds to the bot. The function that makes one changes neither the gate nor another feature,
// so features can be made in any order. It may keep the gate and the pipeline, and uses them only once the bot runs.
type feature struct {
	controllers []bot.Controller
	screens     []func(*bot.Call) error // each may refuse a command whose permission is allowed
	workers     []func(context.Context) // each runs from Start until its context ends
	serve       func(*web.Server)       // adds its routes to an http listener
}

// wire makes the listeners and the features, and fills in the gate and the pipeline from them.
func (b *Bot) wire(ctx context.Context) error {
	b.gate = new(controllers.Gate)
	b.host = listeners.Host{Pipeline: new(bot.Pipeline), Engine: b.core.Engine, Log: b.log, Grace: time.Duration(b.config.ShutdownTimeout)}
	*b.host.Pipeline = bot.Pipeline{Prefix: b.config.Prefix, Parser: parsers.Args{Prefix: b.config.Prefix}, Gate: b.gate, Tokens: b.core.Tokens, Log: b.log}
	b.core.Kinds, b.core.Owners = kindsAndOwners(b.config)
	b.core.RequestsChannel = b.config.Requests.Channel
	if err := b.makeListeners(); err != nil {
		return err
	}
	b.core.Chain = chain.For(b.core.Kinds)

	people, err := b.loginsFeature(ctx)
	if err != nil {
		return err
	}
	joiners, err := b.directoriesFeature(ctx)
	if err != nil {
		return err
	}
	trust, codes := b.devicesFeature()
	desk := b.newDesk()
	approvals, hold := b.requestsFeature(desk)
	running := b.jobsFeature(desk)
	programs, err := b.programsFeature(desk)
	if err != nil {
		return err
	}
	operations, metrics := b.operationsFeature()
	speakingFirst := b.triggersFeature(desk, metrics)
	declared := b.newDeclarations()

	var builtIn []bot.Controller
	var screens []func(*bot.Call) error
	for _, f := range []feature{b.coreFeature(), people, joiners, trust, approvals, running, programs, speakingFirst, b.rolesFeature(desk), operations, declared.feature()} {
		builtIn = append(builtIn, f.controllers...)
		screens = append(screens, f.screens...)
		b.workers = append(b.workers, f.workers...)
		for _, server := range b.servers {
			if f.serve != nil {
				f.serve(server)
			}
		}
	}
	*b.gate = controllers.Gate{
		Engine: b.core.Engine, Chain: b.core.Chain, Trail: b.core.Trail, Kinds: b.core.Kinds,
		Screens: screens, Hold: hold, Jobs: b.jobs, Buttons: b.triggers.Button, Offer: requests.Offer, Observer: metrics,
	}
	b.host.Pipeline.Codes = codes
	b.host.Pipeline.Observer = metrics.turnedAway
	b.core.Engine.Attach(b.surroundings())
	if err := declared.load(builtIn); err != nil {
		return err
	}
	return b.introduceKinds(ctx)
}

func (b *Bot) coreFeature() feature {
	return feature{
		controllers: append([]bot.Controller{auth.Access(b.core), util.Controller(b.core.Engine, b.core.Chain)}, b.options.Controllers...),
		workers:     []func(context.Context){b.keepTidy, b.indexTrail},
	}
}

// kindsAndOwners returns the kind of each listener and directory, and the owners' identities.
func kindsAndOwners(c *config.Config) (kinds map[string]string, owners []string) {
	terminal := shell.Owner()
	kinds, owners = map[string]string{"local": "shell", "device": "device", "login": "login"}, []string{terminal.Identity()}
	for _, l := range c.Listeners {
		kinds[string(l.Name)] = string(l.Kind)
		for _, uid := range l.Owners {
			owners = append(owners, string(l.Name)+"/"+uid) // the config has it in the platform's own case
		}
	}
	for _, login := range c.Logins {
		if login.IsDirectory() {
			kinds[string(login.Name)] = "login"
		}
	}
	slices.Sort(owners)
	return kinds, owners
}
