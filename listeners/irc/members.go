package irc

import (
	"strings"

	"github.com/ergochat/irc-go/ircevent"
	"github.com/ergochat/irc-go/ircmsg"
)

// noteMembers keeps track of the nicks in each room.
func (k *connection) noteMembers(m *ircmsg.Message) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch m.Command {
	case ircevent.RPL_NAMREPLY:
		for _, name := range strings.Fields(last(m)) {
			k.setMember(k.room(param(m, 2)), strings.TrimLeft(name, "~&@%+!*."), true)
		}
	case "JOIN", "PART":
		k.setMember(k.room(param(m, 0)), m.Nick(), m.Command == "JOIN")
	case "KICK":
		k.setMember(k.room(param(m, 0)), param(m, 1), false)
	case "NICK", "QUIT":
		for i := range k.rooms {
			if r := &k.rooms[i]; r.members[k.fold(m.Nick())] {
				k.setMember(r, m.Nick(), false)
				if m.Command == "NICK" {
					k.setMember(r, param(m, 0), true)
				}
			}
		}
	}
}

// setMember needs k.mu.
func (k *connection) setMember(r *room, nick string, present bool) {
	switch {
	case r == nil || !r.in:
	case present:
		r.members[strings.Clone(k.fold(nick))] = true // or it would keep its whole line
	default:
		delete(r.members, k.fold(nick))
	}
}

// mayBeIn reports whether a nick is in a channel, or the bot cannot tell.
func (w *wire) mayBeIn(channel, nick string) bool {
	k := w.live.Load()
	if k == nil {
		return true
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	r := k.room(channel)
	return r == nil || !r.in || !r.came.settled || r.members[k.fold(nick)]
}
