package app

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
	"github.com/grantbot/grantbot/store/postgres"
)

func badgerDir(dataDir string) string { return filepath.Join(dataDir, "store") }

func openStore(ctx context.Context, c *config.Config, dataDir string, log *slog.Logger) (s store.Store, err error) {
	if c.Store.Postgres == "" {
		s, err = badger.Open(badgerDir(dataDir))
	} else {
		if _, err := os.Stat(badgerDir(dataDir)); err == nil {
			log.Warn("the store is PostgreSQL, so the one in the data folder is not used", "folder", dataDir)
		}
		s, err = postgres.Open(ctx, string(c.Store.Postgres))
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// checkStore tries the database, if there is one, and leaves it as it is.
func checkStore(v *invocation, c *config.Config) error {
	if c.Store.Postgres == "" {
		return nil
	}
	err := postgres.Check(v.ctx, string(c.Store.Postgres))
	if err == nil {
		v.say("PostgreSQL takes the connection.")
	}
	return err
}

// storeReady says why the store cannot serve, or returns nil. Anyone may see what it says.
func (b *Bot) storeReady() error {
	if _, err := b.core.Engine.State(); err != nil {
		return err
	}
	switch s := b.store.(type) {
	case *postgres.Store:
		return s.Ready()
	case *badger.Store:
		if err := s.Ready(); errors.Is(err, store.ErrNoSpace) {
			return store.ErrNoSpace
		} else if err != nil {
			return errors.New("the store cannot be written; see the log, and restart the bot")
		}
	}
	return nil
}

// keepTidy clears away what has expired, at the start and then hourly.
func (b *Bot) keepTidy(ctx context.Context) {
	retention := time.Duration(b.config.Audit.Retention)
	for hourly := time.Tick(time.Hour); ; {
		err := errors.Join(b.core.Engine.Sweep(ctx, retention), b.core.Trail.Prune(ctx, retention))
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
