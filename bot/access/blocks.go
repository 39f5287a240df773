package access

import (
	"slices"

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

// NewBlock returns a block on someone, bound to their user and all its identities, or to the identity alone.
func (tx *Tx) NewBlock(who bot.Who) (*Block, error) {
	s := tx.State
	tx.Saw(who)
	if bot.IsGroup(who.ID) {
		return nil, bot.Errorf(bot.Invalid, "A group cannot be blocked. Unassign its roles, or block each person.")
	}
	b := &Block{ID: NewID(), Who: who.ID, Binds: []string{who.ID}, Groups: who.Groups, SeenOn: tx.seenOn(who), Grants: []string{"*"}}
	if who.Name == "" && s.UserOf(who.ID) == nil {
		return b, nil
	}
	u, err := s.FindUser(who)
	if err != nil {
		return nil, err
	}
	b.Who, b.Binds = u.Name, s.handles(u)
	return b, nil
}
