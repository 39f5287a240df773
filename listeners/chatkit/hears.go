package chatkit

import (
	"context"

	"github.com/grantbot/grantbot/bot"
)

// Hears reports whether a sender has the listener's message permission. Ask it before answering an event that runs no command.
func (t *Term) Hears(ctx context.Context, caller bot.Caller) bool {
	seat := t.listener.chat.Caller(&caller)
	t.Host.Engine.Identify(ctx, &caller, seat)
	return t.Host.Pipeline.Gate.Allows(ctx, &caller, t.Endpoint.Permission(bot.FormatText))
}
