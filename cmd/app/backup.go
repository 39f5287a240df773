package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/grantbot/grantbot/bot/tokens"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store/backup"
)

type backupCmd struct {
	File   string `arg:"" help:"The file to write. An earlier backup there is replaced."`
	Remote remote `embed:""`
}

func (c *backupCmd) Run(v *invocation) error {
	take := c.fromStore
	if c.Remote.URL != "" {
		take = c.fromBot
	}
	if err := checkReplaceable(c.File); err != nil {
		return err
	}
	var header backup.Header
	var counts backup.Counts
	err := config.WriteWhole(c.File, func(w io.Writer) (err error) {
		header, counts, err = take(v, w)
		return err
	})
	if err != nil {
		return interrupted(v.ctx, err, "interrupted; no backup was written")
	}
	v.say("Wrote %s to %s.", amount(counts), c.File)
	if header.Generated {
		v.say("It does not hold the signing secret. Keep a copy of the file `secret` in the bot's data folder: restored tokens and codes need it.")
	}
	return nil
}

// interrupted puts words in place of the error of a step that a signal ended.
func interrupted(ctx context.Context, err error, words string) error {
	if ctx.Err() != nil {
		return errors.New(words)
	}
	return err
}

func (c *backupCmd) fromStore(v *invocation, w io.Writer) (header backup.Header, counts backup.Counts, err error) {
	settings, err := v.config()
	if err != nil {
		return header, counts, err
	}
	if _, err := os.Stat(badgerDir(v.dataDir)); settings.Store.Postgres == "" && errors.Is(err, fs.ErrNotExist) {
		return header, counts, fmt.Errorf("there is no store in %s; give the bot's --data or --config, or its --url", v.dataDir)
	}
	keys, err := keysInPlace(settings, v.dataDir)
	if err != nil {
		return header, counts, err
	}
	s, err := openAsIs(v.ctx, settings, v.dataDir)
	if err != nil {
		return header, counts, err
	}
	p := v.progress("Backing up", backup.Counts{})
	defer p.end()
	header = backupHeader(settings, keys, v.Now())
	counts, err = backup.Write(v.ctx, w, s, header, p.update)
	return header, counts, cmp.Or(err, s.Close())
}

// fromBot checks the backup as it arrives.
func (c *backupCmd) fromBot(v *invocation, w io.Writer) (backup.Header, backup.Counts, error) {
	const maxSilence = 2 * time.Minute
	ctx, cancel := context.WithCancelCause(v.ctx)
	defer cancel(nil)
	body, err := c.Remote.call(ctx, v, http.MethodGet, "/v1/backup", nil)
	if err != nil {
		return backup.Header{}, backup.Counts{}, err
	}
	defer body.Close()
	silence := time.AfterFunc(maxSilence, func() { cancel(errors.New("the bot has stopped sending")) })
	defer silence.Stop()
	p := v.progress("Downloading", backup.Counts{})
	defer p.end()
	file := &keptError{w: w}
	header, counts, err := backup.Verify(io.TeeReader(body, file), func(c backup.Counts) {
		silence.Reset(maxSilence)
		p.update(c)
	})
	if err != nil {
		err = cmp.Or(file.err, context.Cause(ctx), fmt.Errorf("the download failed: %w", err))
	}
	return header, counts, err
}

// A keptError tells a full disk from a bad download.
type keptError struct {
	w   io.Writer
	err error
}

func (k *keptError) Write(p []byte) (n int, err error) {
	n, k.err = k.w.Write(p)
	return n, k.err
}

func generatesSecret(c *config.Config) bool {
	return c.Tokens.Secret == "" && c.Tokens.SecretFile == ""
}

// keysInPlace loads the signing keys, or returns nil where a start would generate one.
func keysInPlace(c *config.Config, dataDir string) (*tokens.Keys, error) {
	if _, err := os.Stat(filepath.Join(dataDir, "secret")); generatesSecret(c) && errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return tokens.LoadKeys(c.Tokens, dataDir)
}

func backupHeader(c *config.Config, keys *tokens.Keys, now time.Time) backup.Header {
	header := backup.Header{Created: now.UTC().Truncate(time.Second), Generated: generatesSecret(c)}
	if keys != nil {
		header.Secret = keys.Digest("the check of a backup")[:12]
	}
	return header
}

// checkReplaceable keeps a slip of the hand from replacing a config, or a device.
func checkReplaceable(name string) error {
	info, err := os.Stat(name)
	switch {
	case name == "-" || name == "" || err == nil && !info.Mode().IsRegular():
		return fmt.Errorf("a backup goes to an ordinary file, and %q is not one", name)
	case errors.Is(err, fs.ErrNotExist):
		return nil
	}
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	if info != nil && info.Size() == 0 || backup.Is(file) {
		return nil
	}
	return fmt.Errorf("%s is there already and is not a backup, so it was left as it is", name)
}
