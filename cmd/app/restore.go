package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/backup"
)

type restoreCmd struct {
	File string `arg:"" help:"A file that grantbot backup wrote."`
}

// Run reads the file twice, so that a bad one is refused before the store is touched.
func (c *restoreCmd) Run(v *invocation) error {
	settings, err := v.config()
	if err != nil {
		return err
	}
	keys, err := keysInPlace(settings, v.dataDir)
	if err != nil {
		return err
	}
	if info, err := os.Stat(c.File); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("a backup is an ordinary file, and %q is not one", c.File)
	}
	file, err := os.Open(c.File)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read

	var header backup.Header
	var counts backup.Counts
	err = whileMarked(v.ctx, restoreMarkOf(settings, v.dataDir), func() (err error) {
		header, counts, err = verify(v, file)
		if err != nil {
			return err
		}
		return restore(v, settings, file, header, counts)
	})
	if err != nil {
		return err
	}
	v.say("Restored %s, as of %s.", amount(counts), bot.When(header.Created))
	if header.Format < store.Format {
		v.say("Upgraded it from format %d to format %d.", header.Format, store.Format)
	}
	if header.Secret != "" && header.Secret == backupHeader(settings, keys, v.Now()).Secret {
		return nil
	}
	old, place := "the old install's secret", "tokens.secret or tokens.secret_file"
	if header.Generated {
		old = "the file `secret` of the old data folder"
	}
	if generatesSecret(settings) {
		place = filepath.Join(v.dataDir, "secret")
	}
	v.say("This install does not sign with the backup's secret, so the restored tokens and codes will not work. To keep them, use %s as %s.", old, place)
	return nil
}

// verify reads the whole file, and goes back to its start.
func verify(v *invocation, file *os.File) (backup.Header, backup.Counts, error) {
	p := v.progress("Checking", backup.Counts{})
	defer p.end()
	header, counts, err := backup.Verify(untilDone{v.ctx, file}, p.update)
	if err != nil {
		err = fmt.Errorf("%s was not restored: %w", file.Name(), err)
		return header, counts, interrupted(v.ctx, err, "interrupted; nothing was restored, and no bot starts on an empty store until the restore is run again")
	}
	_, err = file.Seek(0, io.SeekStart)
	return header, counts, err
}

func restore(v *invocation, settings *config.Config, file io.Reader, header backup.Header, total backup.Counts) error {
	log := newLogger(settings.Log, v.Stderr)
	s, err := openStore(v.ctx, settings, v.dataDir, log)
	if err != nil {
		return err
	}
	p := v.progress("Restoring", total)
	defer p.end()
	err = backup.Restore(v.ctx, file, s, entryKeys, p.update)
	if errors.Is(err, backup.ErrNotEmpty) {
		place := "a new --data folder"
		if settings.Store.Postgres != "" {
			place = "a new database"
		}
		err = fmt.Errorf("%w, and was left as it is; restore into %s, before any bot has started on it", err, place)
	}
	if err == nil && header.Format < store.Format {
		err = upgrade(v, s, log)
	}
	return cmp.Or(err, s.Close())
}

// upgrade opens the restored records as a start would, which brings them to today's format.
func upgrade(v *invocation, s store.Store, log *slog.Logger) error {
	trail := audit.New(s, v.Now, log, nil)
	engine, err := access.Open(v.ctx, s, trail, v.Now, log)
	if err == nil {
		engine.Close()
	}
	if err := cmp.Or(err, trail.Close(v.ctx)); err != nil {
		return fmt.Errorf("the backup was restored, but not upgraded; the bot tries again when it starts: %w", err)
	}
	return nil
}

func entryKeys(stored store.Entry) ([]string, error) {
	entry, err := audit.Decode(stored)
	if err == nil {
		stored, err = entry.Encode()
	}
	return stored.Keys, err
}

// untilDone is a Reader that a signal can stop.
type untilDone struct {
	ctx context.Context
	r   io.Reader
}

func (u untilDone) Read(p []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.r.Read(p)
}
