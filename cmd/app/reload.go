package app

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/grantbot/grantbot/config"
)

// The files are polled, and compared by content. That sees what file events miss:
// a swapped symlink, a folder made later, a network mount.
const (
	pollEvery = 400 * time.Millisecond
	// settleFor is how long files must stay the same, so that one half written is not taken.
	settleFor = 150 * time.Millisecond
)

// A watch keeps one part of the bot in step with its files.
type watch struct {
	what  string
	read  func() ([]config.Source, error)
	apply func([]config.Source) error // changes nothing if it fails
	last  snapshot
}

// A snapshot is the files at one moment, or why they could not be read.
type snapshot struct {
	files []config.Source
	err   error
}

func (s snapshot) same(other snapshot) bool {
	return fmt.Sprint(s.err) == fmt.Sprint(other.err) && slices.EqualFunc(s.files, other.files, func(a, b config.Source) bool {
		return a.Name == b.Name && bytes.Equal(a.Data, b.Data)
	})
}

func (w *watch) look() snapshot {
	files, err := w.read()
	return snapshot{files, err}
}

// take applies a snapshot. It is remembered even if it is broken, so that it is reported once.
func (w *watch) take(s snapshot) error {
	w.last = s
	if s.err != nil {
		return s.err
	}
	return w.apply(s.files)
}

// A reloader runs the watches. Each stands alone: a broken config does not hold up a freeze.
type reloader struct {
	watches []*watch
	log     *slog.Logger
}

func (r reloader) run(ctx context.Context) {
	hangup := make(chan os.Signal, 1)
	// The signal stays caught after ctx ends: commands are still finishing then, and it would kill the bot.
	signal.Notify(hangup, syscall.SIGHUP)
	for poll := time.Tick(pollEvery); ; {
		select {
		case <-ctx.Done():
			return
		case <-hangup:
			r.reload(true)
		case <-poll:
			r.reload(false)
		}
	}
}

func (r reloader) reload(forced bool) {
	for _, w := range r.watches {
		seen := w.look()
		if !forced && seen.same(w.last) {
			continue
		}
		time.Sleep(settleFor)
		if !seen.same(w.look()) {
			continue
		}
		if err := w.take(seen); err != nil {
			r.log.Error("cannot reload "+w.what+"; the last good set stays", "err", err)
		} else {
			r.log.Info("reloaded " + w.what)
		}
	}
}
