package leases

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// keepEvents is well over the six minutes for which Slack sends an event again.
const keepEvents = time.Hour

// Claim asks the store whether this replica is the one to run a command that it has read. It returns false for one that
// another replica has taken, and an error, for its sender, where that cannot be ruled out.
//
// An event that has an id goes to the first replica that brings it, since a platform may send it to the next holder too.
// One with none needs the lease to be still this replica's, which holds even if its own clocks have stood still.
func (k *Keeper) Claim(ctx context.Context, listener, event string) (bool, error) {
	if k == nil {
		return true, nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if event != "" {
		key := sha256.Sum256([]byte(listener + "/" + event))
		first, err := k.store.NoteEvent(ctx, key[:16], keepEvents)
		if !errors.Is(err, store.ErrReadOnly) {
			return first, unreachable(err)
		}
	}
	var names []string
	k.each(func(l *lease) {
		if l.status.Listener == listener && l.tenure.stands() {
			names = append(names, l.name)
		}
	})
	ours, err := k.store.OwnLeases(ctx, names)
	switch {
	case err != nil:
		return false, unreachable(err)
	case k.stopped(): // it was read before the lease was handed over
		return true, nil
	case names == nil || len(ours) < len(names):
		return false, bot.Errorf(bot.Unavailable, "This replica lost its place in the chat before it came to that command, and did not run it.")
	}
	return true, nil
}

func unreachable(err error) error {
	if err == nil {
		return nil
	}
	return &bot.Error{Kind: bot.Unavailable, Msg: "The bot cannot reach its database, so nothing was run. Try again shortly.", Err: err}
}
