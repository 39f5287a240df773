package access

import (
	"cmp"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

const (
	maxTokens     = 5000    // for each user
	maxTokensSize = 100_000 // the shiro.Size of all a user's tokens, which bounds the memory that anyone who joins can take
	maxTokenDepth = 8
)

// CreateToken stores the record of a token that maker makes for t.User. The maker's own
// token is made from the token and the outside login in use, and ends no later than they do.
// One for another user needs a lasting *.
func (tx *Tx) CreateToken(maker *bot.Caller, t Token) (*Token, error) {
	if maker.Device != nil {
		return nil, bot.Errorf(bot.Denied, "A device cannot make a token, which would outlive it.")
	}
	if err := maker.MustBePerson("make a token"); err != nil {
		return nil, err
	}
	t.ID, t.Created = NewID(), tx.Now
	if len(t.Grants) == 0 {
		t.Grants = []string{"*"}
	}
	switch {
	case t.User != maker.UserID:
		if err := tx.MustBeAdmin("make a token for someone else"); err != nil {
			return nil, err
		}
		t.MadeWith = tx.stemsFrom(maker.TokenID)
		if tx.self().Is(t.User) {
			t.Origin = maker.Identity()
		} else {
			t.By = tx.Givers(maker)
		}
	case maker.Proof == bot.ByOwner:
		t.By = tx.Givers(maker)
	default:
		t.Parent, t.Login, t.Origin, t.By = maker.TokenID, maker.LoginID, maker.Identity(), tx.CredentialBy(maker)
		t.Expires = earlier(t.Expires, tx.credentialEnd(maker))
	}
	if len(tx.lineage(t.Parent)) >= maxTokenDepth {
		return nil, bot.Errorf(bot.Limited, "Tokens can be made from tokens only %d deep.", maxTokenDepth)
	}
	if tx.roomFor(&t) != nil { // expired tokens take room until they are swept
		tx.revokeTokens(t.User, func(other *Token) bool { return !Live(other.Expires, tx.Now) })
		if err := tx.roomFor(&t); err != nil {
			return nil, err
		}
	}
	tx.Put(&t)
	return &t, nil
}

// roomFor says why a token's user cannot have one more, or returns nil.
func (s *State) roomFor(t *Token) error {
	others, size := Owned[*Token](s, t.User), shiro.Size(t.Grants...)
	if size > maxTokensSize {
		return bot.Errorf(bot.TooLarge, "The lists in those grants make too many combinations for a token. Use `*` in place of a long list.")
	}
	if len(others) >= maxTokens {
		return bot.Errorf(bot.Limited, "A user can have %d tokens at most. Delete some first.", maxTokens)
	}
	for _, other := range others {
		size += shiro.Size(other.Grants...)
	}
	if size > maxTokensSize {
		return bot.Errorf(bot.Limited, "That user's tokens would have too many grants between them. Delete some first.")
	}
	return nil
}

// lineage returns a token's ID and those of the tokens it was made from.
func (s *State) lineage(id string) (ids []string) {
	for t := Get[*Token](s, id); t != nil; t = Get[*Token](s, t.Parent) {
		ids = append(ids, t.ID)
	}
	return ids
}

// stemsFrom returns a token's lineage, and the tokens of other users with which any of those was made.
func (s *State) stemsFrom(id string) []string {
	ids := s.lineage(id)
	for _, own := range s.lineage(id) {
		ids = merge(ids, Get[*Token](s, own).MadeWith)
	}
	return ids
}

// MadeWith returns the live tokens of other users that were made with any of some tokens, which may be gone, by ID.
func (s *State) MadeWith(now time.Time, ids ...string) (made []*Token) {
	for t := range All[*Token](s) {
		if Live(t.Expires, now) && slices.ContainsFunc(t.MadeWith, func(id string) bool { return slices.Contains(ids, id) }) {
			made = append(made, t)
		}
	}
	slices.SortFunc(made, func(a, b *Token) int { return cmp.Compare(a.ID, b.ID) })
	return made
}

// RevokeTokens deletes those of a user's tokens that doomed picks, the tokens made from them,
// and the sessions of all these. It returns how many tokens that was. Unless the caller
// MayRevokeFrom the user, the whole change is refused.
func (tx *Tx) RevokeTokens(userID string, doomed func(*Token) bool) int {
	if tx.rights != nil && tx.err == nil {
		tx.err = tx.MayRevokeFrom(userID)
	}
	return tx.revokeTokens(userID, doomed)
}

func (tx *Tx) revokeTokens(userID string, doomed func(*Token) bool) int {
	var gone []*Token
	for _, t := range Owned[*Token](tx.State, userID) {
		if slices.ContainsFunc(tx.lineage(t.ID), func(id string) bool { return doomed(Get[*Token](tx.State, id)) }) {
			gone = append(gone, t)
		}
	}
	for _, t := range gone {
		tx.Delete(t)
	}
	for _, s := range Owned[*Session](tx.State, userID) {
		if s.Token != "" && Get[*Token](tx.State, s.Token) == nil {
			tx.Delete(s)
		}
	}
	return len(gone)
}
