package app

import (
	"context"
	"io"

	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/store/backup"
)

func (b *Bot) operationsFeature() (feature, *metrics) {
	m := b.newMetrics()
	operations := &web.Operations{Metrics: m.handler, Trail: b.core.Trail, Backup: b.writeBackup}
	return feature{serve: func(server *web.Server) { server.Operate(operations) }}, m
}

func (b *Bot) writeBackup(ctx context.Context, w io.Writer) error {
	if err := b.core.Trail.Flush(ctx); err != nil {
		return err
	}
	_, err := backup.Write(ctx, w, b.store, backupHeader(b.config, b.core.Tokens.Keys, b.core.Engine.Now()), func(backup.Counts) {})
	return err
}
