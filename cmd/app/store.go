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

// An olderStore is a store that may have an older format.
type olderStore interface {
	store.Store
	Outdated() bool
}

// openAsIs opens the store and migrates nothing, so that the version that uses it can go on doing so.
func openAsIs(ctx context.Context, c *config.Config, dataDir string) (olderStore, error) {
	if c.Store.Postgres == "" {
		return badger.OpenAsIs(badgerDir(dataDir))
	}
	return postgres.OpenAsIs(ctx, string(c.Store.Postgres))
}

// openWithoutUpgrade serves a subcommand that only reads. A store of an older format is upgraded in memory alone.
func openWithoutUpgrade(ctx context.Context, c *config.Config, dataDir string, log *slog.Logger) (store.Store, error) {
	s, err := openAsIs(ctx, c, dataDir)
	switch {
	case errors.Is(err, postgres.ErrNoTables):
		return openStore(ctx, c, dataDir, log)
	case err != nil:
		return nil, err
	case s.Outdated():
		return unwritten{s}, nil
	}
	return s, nil
}

// unwritten is a store that drops what is written to it.
type unwritten struct{ store.Store }

func (unwritten) Append(context.Context, []store.Entry) error { return nil }

func (unwritten) Prune(context.Context, string) error { return nil }

func (unwritten) Update(_ context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	_, err := build(nil)
	return since + 1, err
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
	writable, ok := b.store.(interface{ Ready() error })
	if !ok {
		return nil
	}
	err := writable.Ready()
	if err == nil {
		return nil
	}
	for _, public := range []error{store.ErrNoSpace, store.ErrReadOnly} {
		if errors.Is(err, public) {
			return public
		}
	}
	return errors.New("the store cannot be written; see the log, and restart the bot")
}

// keepTidy clears away what has expired, at the start and then hourly.
func (b *Bot) keepTidy(ctx context.Context) {
	retention := time.Duration(b.config.Audit.Retention)
	for hourly := time.Tick(time.Hour); ; {
		err := errors.Join(b.core.Engine.Sweep(ctx, retention), b.jobs.Prune(ctx), b.triggers.Prune(ctx), b.receipts().Prune(ctx), b.core.Trail.Prune(ctx, retention))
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

// oldReplicasEnd is how long after an upgrade a replica of the older version may still add to the audit trail:
// the 5 seconds for which it goes on deciding, and time for its last batch.
const oldReplicasEnd = 15 * time.Second

// indexTrail indexes the audit entries that an older version stored. It tries again each hour until that is done.
func (b *Bot) indexTrail(ctx context.Context) {
	var wait time.Duration
	if _, shared := b.store.(store.Shared); shared {
		wait = min(oldReplicasEnd, b.core.Engine.LastKnown().UpgradedAt().Add(oldReplicasEnd).Sub(b.core.Engine.Now()))
	}
	for ; ; wait = time.Hour {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		err := b.core.Trail.Reindex(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		b.log.Warn("cannot index the older audit entries, so searches read through them", "err", err)
	}
}
