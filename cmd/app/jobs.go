package app

import (
	"context"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/controllers/run"
	"github.com/grantbot/grantbot/store"
)

// jobsFeature also makes b.jobs.
func (b *Bot) jobsFeature(desk *requests.Desk) feature {
	shelf, _ := b.store.(store.Shelf) // a store that is only read has none, and starts no job
	b.jobs = jobs.New(jobs.Parts{Engine: b.core.Engine, Trail: b.core.Trail, Shelf: shelf, Desk: desk, Log: b.log, Catalog: b.gate.Catalog}, b.config.Runs)
	desk.Jobs = b.jobs
	return feature{controllers: []bot.Controller{run.Controller(b.jobs)}, workers: []func(context.Context){b.outliving(b.jobs.Work)}}
}

// outliving makes a worker of one that also takes the context for commands, which ends only after the shutdown timeout.
func (b *Bot) outliving(worker func(ctx, work context.Context)) func(context.Context) {
	return func(ctx context.Context) {
		work, cancel := b.host.Outlive(ctx)
		defer cancel()
		worker(ctx, work)
	}
}
