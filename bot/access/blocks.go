package access

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

// Rebound returns a block that is coming back, bound also to all that has been linked to its people since.
func (s *State) Rebound(b *Block) *Block {
	wider := *b
	for _, id := range b.Binds {
		u := Get[*User](s, id)
		if u == nil {
			u = s.UserOf(id)
		}
		if u != nil {
			wider.Binds = slices.Concat(wider.Binds, without(s.handles(u), wider.Binds))
		}
	}
	return &wider
}

// seenOn returns the listener that has just told who's groups, or "". Only a mention in a channel comes with them.
func (tx *Tx) seenOn(who bot.Who) string {
	if who.Label == "" || tx.Caller.Channel == "" {
		return ""
	}
	return tx.Caller.Listener.Name
}

// Saw lets the rules use what the platform has just told about someone.
func (tx *Tx) Saw(who bot.Who) { tx.seen = who }

// groupsOf returns the groups that a blocked person is known to be in, and those that they may be in:
// every group with a role, on each listener of theirs that has not told.
func (tx *Tx) groupsOf(b *Block) (known, possible []string) {
	known, told := b.Groups, []string{b.SeenOn}
	if slices.Contains(b.Binds, tx.seen.ID) {
		known, told = slices.Concat(known, tx.seen.Groups), append(told, tx.seenOn(tx.seen))
	}
	for a := range All[*Assignment](tx.State) {
		if !bot.IsGroup(a.Subject) || slices.Contains(possible, a.Subject) {
			continue
		}
		listener, _, _ := strings.Cut(a.Subject, "/")
		if !slices.Contains(told, listener) && slices.ContainsFunc(b.Binds, func(id string) bool { return strings.HasPrefix(id, listener+"/") }) {
			possible = append(possible, a.Subject)
		}
	}
	return known, possible
}
