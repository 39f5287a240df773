package irc

import (
	"context"
	"time"

	"github.com/ergochat/irc-go/ircmsg"

	"github.com/grantbot/grantbot/bot"
)

// longText is the length from which a line may be only the first part of what was typed.
// Clients cut at 350 bytes or more, and then go back to the last space.
const longText = 300

// A longLine is one that its sender's client may have cut. Nothing marks that, but the rest follows at once.
type longLine struct {
	until     time.Time     // when the rest would have come
	continued chan struct{} // closed when it has
}

// noteLine returns a longLine if the message is one, and reports whether it is the rest of its sender's last.
// A line that starts like a command is not. It needs k.mu.
func (k *connection) noteLine(m *ircmsg.Message, startsCommand bool) (long *longLine, isRest bool) {
	key := k.fold(m.Nick() + " " + m.Params[0])
	before, _ := k.longLines.Get(key)
	isRest = before != nil && !startsCommand && time.Now().Before(before.until)
	if isRest {
		close(before.continued)
	}
	if len(m.Params[1]) >= longText {
		long = &longLine{time.Now().Add(k.timing.rest), make(chan struct{})}
	}
	if before != nil || long != nil {
		k.longLines.Put(key, long)
	}
	return long, isRest
}

// Begin implements listeners.Turn. A long command waits a moment, and is refused if more of it comes:
// what was cut off may be its --for, or the last section of a grant.
func (c *conversation) Begin(ctx context.Context, m *bot.Message) bool {
	if c.long == nil || m.Refusal != nil {
		return true
	}
	select {
	case <-c.long.continued:
	case <-time.After(time.Until(c.long.until)):
	case <-ctx.Done():
		return false
	}
	select {
	case <-c.long.continued:
		m.Refusal = bot.Errorf(bot.TooLarge, "That came in more than one line, as if your client had split it, so it was not run. Send a shorter command.")
	default:
	}
	return true
}

// End implements listeners.Turn.
func (c *conversation) End(context.Context) {}
