package slack

import (
	"context"
	"errors"
)

// IsMember implements bot.Roster. A member is someone whom the bot would hear.
func (w *wire) IsMember(ctx context.Context, uid string) (bool, error) {
	_, err := w.admit(ctx, uid, "")
	if errors.As(err, new(outsider)) {
		return false, nil
	}
	return err == nil, err
}
