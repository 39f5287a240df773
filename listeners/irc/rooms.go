package irc

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ergochat/irc-go/ircmsg"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// A room is a configured channel, on one connection.
type room struct {
	config.IRCChannel
	in       bool
	came     arrival
	members  map[string]bool // by folded nick
	rejoined time.Time
	problem  string // the last one logged
}

// newRooms puts channels with keys first, as a JOIN of several needs.
func newRooms(channels []config.IRCChannel) []room {
	rooms := make([]room, len(channels))
	for i, channel := range channels {
		rooms[i].IRCChannel = channel
	}
	slices.SortStableFunc(rooms, func(a, b room) int { return cmp.Compare(min(len(b.Key), 1), min(len(a.Key), 1)) })
	return rooms
}

// room returns the configured channel of that name, or nil. It needs k.mu.
func (k *connection) room(name string) *room {
	for i := range k.rooms {
		if k.same(k.rooms[i].Name, name) {
			return &k.rooms[i]
		}
	}
	return nil
}

func (k *connection) isIn(channel string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	r := k.room(channel)
	return r != nil && r.in
}

// join asks for the chosen channels that the bot is not in, and pings: the answer ends their history.
func (k *connection) join(chosen func(*room) bool) {
	var lines []string
	names, keys := "", ""
	flush := func() {
		if names != "" {
			lines = append(lines, strings.TrimSpace("JOIN "+names[1:]+" "+strings.TrimPrefix(keys, ",")))
		}
		names, keys = "", ""
	}
	k.mu.Lock()
	for i := range k.rooms {
		r := &k.rooms[i]
		if r.in || !chosen(r) {
			continue
		}
		if len(names)+len(keys) > maxLine/2 {
			flush()
		}
		names += "," + r.Name
		if r.Key != "" {
			keys += "," + string(r.Key)
		}
	}
	k.mu.Unlock()
	flush()
	k.send(append(lines, "PING :grantbot")...)
}

// rejoin joins a configured channel at once, unless it has just done so: then keepUp will, and no fight starts.
func (k *connection) rejoin(channel string) {
	k.mu.Lock()
	r := k.room(channel)
	due := r != nil && !r.in && time.Since(r.rejoined) > k.timing.upkeep
	if due {
		r.rejoined = time.Now()
	}
	k.mu.Unlock()
	if due {
		k.join(func(other *room) bool { return other == r })
	}
}

func (k *connection) joined(m *ircmsg.Message) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if r := k.room(param(m, 0)); r != nil && k.same(m.Nick(), k.nick) {
		r.in, r.came, r.members, r.problem = true, arrivalBy(m), map[string]bool{}, ""
		k.term.Log.Info("joined", "channel", r.Name)
	}
}

func (k *connection) removed(nick, channel string) {
	k.mu.Lock()
	r := k.room(channel)
	mine := r != nil && k.same(nick, k.nick)
	if mine {
		r.in = false
	}
	k.mu.Unlock()
	if mine {
		k.term.Log.Warn("removed from a channel", "channel", shiro.Fold(channel))
		k.rejoin(channel)
	}
}

// settle notes that a ping was answered, so that the server has dealt with the JOINs before it.
func (k *connection) settle() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.came.settled = true
	for i := range k.rooms {
		k.rooms[i].came.settled = k.rooms[i].in
	}
	if k.live.Swap(k) == nil {
		k.term.Log.Info("connected to IRC", "server", k.settings.Server, "nick", k.nick)
	}
}

// complain logs why the bot cannot join or speak in a channel, once for each reason in a row.
func (k *connection) complain(m *ircmsg.Message) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if r := k.room(param(m, 1)); r != nil && r.problem != last(m) {
		r.problem = last(m)
		k.term.Log.Warn("the IRC server refused", "channel", r.Name, "reason", r.problem)
	}
}
