package app

import (
	"context"
	"io"

	"github.com/grantbot/grantbot/listeners/web"
	"github.com/grantbot/grantbot/store/backup"
)

func (b *Bot) wireOperations() error {
	if len(b.servers) == 0 {
		return nil
	}
	m := b.newMetrics()
	b.gate.Observer, b.host.Pipeline.Observer = m, m.turnedAway
	operations := &web.Operations{Metrics: m.handler, Trail: b.core.Trail, Backup: b.writeBackup}
	for _, server := range b.servers {
		server.Operate(operations)
	}
	return nil
}

func (b *Bot) writeBackup(ctx context.Context, w io.Writer) error {
	if err := b.core.Trail.Flush(ctx); err != nil {
		return err
	}
	_, err := backup.Write(ctx, w, b.store, backupHeader(b.config, b.core.Tokens.Keys, b.core.Engine.Now()), func(backup.Counts) {})
	return err
}
