package access

import (
	"context"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// Identify fills in who a caller is logged in as at a seat: by its session, or else by its link.
func (e *Engine) Identify(ctx context.Context, c *bot.Caller, seat bot.Seat) {
	if seat.ID == "" {
		return
	}
	s, now := e.LastKnown(), e.Now() // the gate refuses to decide on a State that is too old
	if session := Get[*Session](s, seat.ID); session != nil && s.resume(c, session, seat, now) {
		// Use is noted only now and then, so an idle limit may strike a sixtieth early.
		if seat.Idle > 0 && now.Sub(session.Seen) > seat.Idle/60 {
			e.touch(ctx, c, seat)
		}
		return
	}
	if link := Get[*Identity](s, c.Identity()); link != nil && !link.LoggedOut && !c.Owner {
		if u := Get[*User](s, link.User); u != nil && u.Authenticator == "" && s.Stands(u, now) == nil {
			c.UserID, c.User, c.Proof = u.ID, u.Name, bot.ByLink
		}
	}
}

// resume logs the caller in by a session, if all that the session rests on still stands.
func (s *State) resume(c *bot.Caller, session *Session, seat bot.Seat, now time.Time) bool {
	switch {
	case !Live(session.Expires, now),
		seat.TTL > 0 && !Live(session.Started.Add(seat.TTL), now),
		seat.Idle > 0 && !Live(session.Seen.Add(seat.Idle), now):
		return false
	}
	as := *c
	as.UserID, as.User, as.Proof, as.TokenID, as.LoginID = session.User, s.SubjectName(session.User), bot.Proof(session.Proof), session.Token, session.Login
	if s.credentialStands(&as, now) != nil {
		return false
	}
	*c = as
	return true
}

func (e *Engine) touch(ctx context.Context, c *bot.Caller, seat bot.Seat) {
	err := e.Maintain(ctx, c, "", func(tx *Tx) error {
		if session := Get[*Session](tx.State, seat.ID); session != nil {
			seen := *session
			seen.Seen = tx.Now
			tx.Put(&seen)
		}
		return nil
	})
	if err != nil {
		e.log.Warn("cannot note a session's use", "err", err)
	}
}

// StartSession logs a seat in as the user, proof, token and outside login of as.
// The session ends with the seat's TTL, the token or the login, whichever is first.
func (tx *Tx) StartSession(seat bot.Seat, as *bot.Caller) (*Session, error) {
	if err := as.MustBePerson("log in"); err != nil {
		return nil, err
	}
	if _, err := tx.Rights(as, tx.Now); err != nil {
		return nil, err
	}
	s := &Session{ID: seat.ID, User: as.UserID, Proof: string(as.Proof), Token: as.TokenID, Login: as.LoginID, Label: seat.Label, Started: tx.Now, Seen: tx.Now}
	if seat.TTL > 0 {
		s.Expires = tx.Now.Add(seat.TTL)
	}
	s.Expires = earlier(s.Expires, tx.credentialEnd(as))
	tx.Put(s)
	return s, nil
}

// credentialEnd is when the caller's token or outside login ends at the latest.
func (s *State) credentialEnd(c *bot.Caller) (end time.Time) {
	if t := Get[*Token](s, c.TokenID); t != nil {
		end = t.Expires
	}
	if l := Get[*Login](s, c.LoginID); l != nil {
		end = earlier(end, l.End())
	}
	return end
}

// EndSession deletes a seat's session, if it has one.
func (tx *Tx) EndSession(seat bot.Seat) { tx.Delete(&Session{ID: seat.ID}) }

// SetLoggedOut notes whether a linked identity has logged out, which its link then does not undo.
func (tx *Tx) SetLoggedOut(identity string, out bool) {
	if link := Get[*Identity](tx.State, identity); link != nil {
		changed := *link
		changed.LoggedOut = out
		tx.Put(&changed)
	}
}

// BrowserSeats starts the ID of each seat that is a browser's.
const BrowserSeats = "browser "

// endBrowsers logs a user's browsers out, but for the one at a seat.
func (tx *Tx) endBrowsers(userID string, spared bot.Seat) {
	for _, s := range Owned[*Session](tx.State, userID) {
		if strings.HasPrefix(s.ID, BrowserSeats) && s.ID != spared.ID {
			tx.Delete(s)
		}
	}
}
