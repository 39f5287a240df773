package app

import (
	"context"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

func openStore(_ context.Context, _ *config.Config, dataDir string, _ *slog.Logger) (store.Store, error) {
	s, err := badger.Open(filepath.Join(dataDir, "store"))
	if err != nil {
		return nil, err
	}
	return s, nil
}

// storeReady says why the store cannot serve, or returns nil.
func (b *Bot) storeReady() error {
	_, err := b.core.Engine.State()
	return err
}

// keepTidy clears away what has expired, at the start and then hourly.
func (b *Bot) keepTidy(ctx context.Context) {
	retention := time.Duration(b.config.Audit.Retention)
	for hourly := time.Tick(time.Hour); ; {
		err := b.core.Engine.Sweep(ctx, retention)
		if err == nil {
			err = b.core.Trail.Prune(ctx, retention)
		}
		if err != nil && ctx.Err() == nil {
			b.log.Warn("cannot clear away expired records", "err", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-hourly:
		}
	}
}
