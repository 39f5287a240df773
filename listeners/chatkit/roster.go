package chatkit

import (
	"context"
	"errors"

	"github.com/grantbot/grantbot/bot"
)

// IsMember implements bot.Roster, if the Wire does.
func (l *Listener) IsMember(ctx context.Context, uid string) (bool, error) {
	if roster, ok := l.wire().(bot.Roster); ok {
		return roster.IsMember(ctx, uid)
	}
	return false, errors.ErrUnsupported
}
