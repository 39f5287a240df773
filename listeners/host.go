// Package listeners holds what all listeners share: sessions by uid, ordered queues, and reply splitting.
// To add a chat listener, use the package chatkit and the [Host] that the bot passes in; the other names serve that package.
package listeners

import (
	"context"
	"log/slog"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/leases"
)

// A Host is what the bot gives each listener.
type Host struct {
	Pipeline *bot.Pipeline
	Engine   *access.Engine
	Log      *slog.Logger
	// Grace is how long running commands may go on once the listener is told to stop.
	Grace time.Duration
	// Leases decides which replica is connected. It is nil without PostgreSQL, and for the listeners that a program adds.
	Leases *leases.Keeper
}

// Outlive returns the context for commands, which ends Grace after ctx does.
func (h Host) Outlive(ctx context.Context) (context.Context, context.CancelFunc) {
	work, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(h.Grace, cancel) })
	return work, func() {
		stop()
		cancel()
	}
}

// Handle logs the sender in by its seat's session or its linked identity, and runs the message.
func (h Host) Handle(ctx context.Context, m *bot.Message) {
	h.Engine.Identify(ctx, &m.Caller, m.Seat)
	h.Pipeline.Handle(ctx, m)
}

// Ask is Handle for a listener that gives one reply: it returns the result, and drops notices.
func (h Host) Ask(ctx context.Context, m *bot.Message) bot.Reply {
	var result lastReply
	m.Conversation = &result
	h.Handle(ctx, m)
	if result.reply == nil {
		return bot.Failure(bot.Errorf(bot.Internal, "The command gave no reply."))
	}
	return *result.reply
}

type lastReply struct{ reply *bot.Reply }

func (l *lastReply) Send(_ context.Context, reply bot.Reply) error {
	if !reply.Interim {
		l.reply = &reply
	}
	return nil
}
