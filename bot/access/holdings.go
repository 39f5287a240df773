package access

import (
	"time"

	"github.com/grantbot/grantbot/bot"
)

// A Holding is one role by one route, with the place and the time for which that route gives it.
type Holding struct {
	Role    string    `json:"role"`
	Through []string  `json:"through,omitempty"` // the role that is held, and then each that it includes on the way
	Group   string    `json:"group,omitempty"`
	Login   bool      `json:"login,omitempty"` // it comes with an outside login
	Basic   bool      `json:"basic,omitempty"` // it comes with everyone or member
	Channel string    `json:"channel,omitempty"`
	From    time.Time `json:"from,omitzero"`
	Expires time.Time `json:"expires,omitzero"`
	Taken   bool      `json:"taken,omitempty"`
}

// Holdings returns each route by which a role counts.
func (r *Rights) Holdings() (held []Holding) {
	for _, s := range r.sources {
		if s.ID == "" { // an outside login's own grants
			continue
		}
		h := Holding{Role: s.Name, Through: r.through(s), Channel: s.channel(), Expires: s.expires, Taken: s.taken()}
		if s.via == nil {
			h.Login, h.Basic = s.borrowed, !s.borrowed
		} else {
			h.From = s.via.From
		}
		if s.via != nil && bot.IsGroup(s.via.Subject) {
			h.Group = s.via.Subject
		}
		held = append(held, h)
	}
	return held
}
