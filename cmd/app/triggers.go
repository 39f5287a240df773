package app

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/bot/triggers"
	"github.com/grantbot/grantbot/controllers/run"
	"github.com/grantbot/grantbot/listeners/web"
)

// triggersFeature also makes b.triggers.
func (b *Bot) triggersFeature(desk *requests.Desk, m *metrics) feature {
	desk.Listeners[bot.FromSchedule().Name] = nil // any replica may run what a schedule has had approved
	b.triggers = triggers.New(triggers.Parts{
		Engine: b.core.Engine, Trail: b.core.Trail, Shelf: b.jobs.Shelf, Desk: desk, Jobs: b.jobs,
		Gate: b.gate, Parser: b.host.Pipeline.Parser, Kinds: b.core.Kinds, Log: b.log, Count: m.triggered,
	})
	return feature{
		controllers: []bot.Controller{run.Triggers(b.triggers)},
		workers:     []func(context.Context){b.outliving(b.triggers.Work)},
		serve:       func(server *web.Server) { server.ServeHooks(b.triggers) },
	}
}

// checkHook shows what a payload would do.
func (b *Bot) checkHook(v *invocation, name, file, event string) error {
	if file == "" {
		return errors.New("--hook needs a file with a payload: grantbot check --hook NAME FILE")
	}
	body, err := os.ReadFile(file)
	if err != nil {
		return fmt.Errorf("cannot read the payload: %w", err)
	}
	lines, err := b.triggers.Preview(name, triggers.Delivery{Body: body, Event: event})
	for _, line := range lines {
		v.say("%s", line)
	}
	return err
}
