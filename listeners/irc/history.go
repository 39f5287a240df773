package irc

import (
	"time"

	"github.com/ergochat/irc-go/ircmsg"
)

// An arrival is the bot's coming onto the server, or into a channel. History is played right after it.
type arrival struct {
	at      time.Time
	exact   bool // at is by the server's clock; else it is the earliest that this is likely to be
	settled bool // a ping has been answered since, so any history has been played
}

// arrivalBy takes the welcome, or the bot's JOIN.
func arrivalBy(m *ircmsg.Message) arrival {
	if at, _ := stamp(m); !at.IsZero() {
		return arrival{at: at, exact: true}
	}
	return arrival{at: time.Now().Add(-time.Minute)}
}

// stamp returns a message's server-time, if it has one. One that cannot be read is the zero time.
func stamp(m *ircmsg.Message) (at time.Time, stamped bool) {
	stamped, text := m.GetTag("time")
	if stamped {
		at, _ = time.Parse(time.RFC3339, text)
	}
	return at, stamped
}

// isHistory reports whether a message to a room, or with nil to the bot, may be a replay. It needs k.mu.
func (k *connection) isHistory(m *ircmsg.Message, r *room) bool {
	if m.HasTag("batch") || r != nil && !r.in {
		return true
	}
	came := k.came
	if r != nil {
		came = r.came
	}
	at, stamped := stamp(m)
	dated := stamped && came.exact
	return stamped && at.Before(came.at) || !dated && !came.settled
}
