package app

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/store/postgres"
)

const (
	announceEvery = 3 * time.Second
	// goneAfter is how long a replica that has fallen silent still counts as running.
	goneAfter = 5 * announceEvery
)

var errOtherSecret = errors.New("another replica signs with a secret that this one lacks; give them the same tokens.secret")

// A secretWatch compares this replica's signing secret with those of the others that run.
// A replica is not ready while it would refuse the tokens of a secret that has been in use for longer than its own.
// So a newcomer with a wrong secret takes only itself out of service, and so does one that missed a rotation.
type secretWatch struct {
	store *postgres.Store
	keys  []string // the ID of the key that signs, and then of those that only verify
	log   *slog.Logger

	outranked atomic.Bool
	warned    bool
}

// watchSecrets returns once it has made the first comparison, so that a wrong replica is never ready.
func (b *Bot) watchSecrets(ctx context.Context) error {
	shared, ok := b.store.(*postgres.Store)
	if !ok {
		return nil
	}
	b.secrets = &secretWatch{store: shared, keys: b.core.Tokens.IDs(), log: b.log}
	if err := b.secrets.compare(ctx); err != nil {
		return err
	}
	b.running.Go(func() { b.secrets.run(ctx) })
	return nil
}

func (w *secretWatch) run(ctx context.Context) {
	for tick := time.Tick(announceEvery); ; {
		select {
		case <-tick:
			_ = w.compare(ctx) // the last answer stands; the engine reports an outage
		case <-ctx.Done():
			leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
			_ = w.store.Withdraw(leaving) // else it lapses
			cancel()
			return
		}
	}
}

func (w *secretWatch) compare(ctx context.Context) error {
	inUse, err := w.store.Announce(ctx, w.keys[0], goneAfter)
	if err != nil {
		return err
	}
	lacks := func(id string) bool { return !slices.Contains(w.keys, id) }
	older := inUse
	if own := slices.Index(inUse, w.keys[0]); own >= 0 {
		older = inUse[:own]
	}
	w.outranked.Store(slices.ContainsFunc(older, lacks))
	differs := slices.ContainsFunc(inUse, lacks)
	if differs && !w.warned {
		w.log.Warn(errOtherSecret.Error())
	}
	w.warned = differs
	return nil
}

// ready works on nil, which is the watch of a bot that shares its store with nobody.
func (w *secretWatch) ready() error {
	if w != nil && w.outranked.Load() {
		return errOtherSecret
	}
	return nil
}
