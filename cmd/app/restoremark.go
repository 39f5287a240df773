package app

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/postgres"
)

// A restoreMark stands beside a store, and says that a restore into it has begun. It covers the time
// before the store has a row that says so itself: while the backup is checked, and while the store is made.
// Without it, a restore killed then would leave a bot to start as a new install, with none of the blocks.
type restoreMark interface {
	IsSet(context.Context) (bool, error)
	Set(context.Context) error
	Clear(context.Context) error
}

func restoreMarkOf(c *config.Config, dataDir string) restoreMark {
	if c.Store.Postgres != "" {
		return postgres.RestoreMark(c.Store.Postgres)
	}
	return &folderMark{dir: dataDir}
}

// whileMarked runs a restore. The mark stays if that is interrupted, or fails after an earlier one was.
// A restore that is refused, or leaves the store marked by its row, needs no mark.
func whileMarked(ctx context.Context, mark restoreMark, restore func() error) error {
	wasSet, err := mark.IsSet(ctx)
	if err != nil {
		return err
	}
	if err := mark.Set(ctx); err != nil {
		return err
	}
	err = restore()
	if err != nil && (wasSet || ctx.Err() != nil) {
		return err
	}
	return errors.Join(err, mark.Clear(context.WithoutCancel(ctx)))
}

// refuseUnfinished refuses a store that is marked and empty. One that has rows answers for
// itself, so that a restore aimed at a working store by mistake cannot keep it from starting.
func refuseUnfinished(ctx context.Context, mark restoreMark, s store.Store) error {
	if set, err := mark.IsSet(ctx); err != nil || !set {
		return err
	}
	hasRows := errors.New("the store has rows")
	_, err := s.Read(ctx, 0, func(store.Row) error { return hasRows })
	if err == nil {
		return store.ErrUnfinished
	} else if errors.Is(err, hasRows) {
		return nil
	}
	return err
}

// A folderMark is a file in the data folder.
type folderMark struct {
	dir     string
	madeDir bool
}

func (m *folderMark) file() string { return filepath.Join(m.dir, "restoring") }

func (m *folderMark) IsSet(context.Context) (bool, error) {
	_, err := os.Stat(m.file())
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (m *folderMark) Set(context.Context) error {
	_, err := os.Stat(m.dir)
	m.madeDir = errors.Is(err, fs.ErrNotExist)
	if err := os.MkdirAll(m.dir, 0o700); err != nil {
		return err
	}
	return config.WriteWhole(m.file(), func(io.Writer) error { return nil })
}

func (m *folderMark) Clear(context.Context) error {
	err := os.RemoveAll(m.file())
	if m.madeDir {
		_ = os.Remove(m.dir) // it stays if it has the store
	}
	return err
}
