package app

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// lastPatience is how long the store may have been silent, once the shutdown timeout has passed, and still be waited for.
const lastPatience = 2 * time.Second

// Close stops the listeners, lets running commands finish up to the shutdown timeout, and closes the store.
// A store that does not answer is given up once that timeout has passed, and the listeners have sent their last replies.
func (b *Bot) Close() error {
	if b.stop != nil {
		b.stop()
	}
	deadline := time.Now()
	if stoppedAt := b.stoppedAt.Load(); stoppedAt != nil {
		deadline = *stoppedAt
	}
	deadline = deadline.Add(time.Duration(b.config.ShutdownTimeout))
	b.listening.Wait()

	closed := make(chan error, 1)
	go func() { closed <- b.closeParts() }()
	for tick := time.Tick(100 * time.Millisecond); ; {
		select {
		case err := <-closed:
			return err
		case now := <-tick:
			if now.After(deadline) && b.outOfTouch() {
				return errors.New("the store does not answer, so the last results and audit entries may not be in it")
			}
		}
	}
}

func (b *Bot) outOfTouch() bool {
	return b.core.Engine != nil && b.core.Engine.Silence() > lastPatience
}

func (b *Bot) closeParts() error {
	b.running.Wait()
	for _, server := range b.servers {
		server.Close()
	}
	if b.core.Engine != nil {
		b.core.Engine.Close()
	}
	var err error
	if b.core.Trail != nil {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		if err = b.core.Trail.Close(ctx); err != nil {
			err = fmt.Errorf("cannot write the last audit entries: %w", err)
		}
	}
	return errors.Join(err, b.store.Close())
}
