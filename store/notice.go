package store

import "time"

// A Notice is a message about an assignment that has yet to be sent. It is stored with the change that calls for it,
// and deleted by the replica that sends it.
type Notice struct {
	ID    string     `json:"id"`
	Event string     `json:"event"`
	Due   time.Time  `json:"due"`
	About Assignment `json:"about"`
	To    string     `json:"to,omitempty"` // a user's ID or an identity; empty for the channel for requests

	// These are as they were at the change, since the user or the role may be gone by Due.
	Holder  string   `json:"holder,omitempty"`
	Role    string   `json:"role,omitempty"`
	Grants  []string `json:"grants,omitempty"`
	Actor   string   `json:"actor,omitempty"`   // who made the change: a user's name, or an identity
	Channel string   `json:"channel,omitempty"` // where it was made

	Tries int `json:"tries,omitempty"` // that the platform has failed
}

// Kind implements Record.
func (*Notice) Kind() string { return "notice" }

// Key implements Record.
func (n *Notice) Key() string { return n.ID }

// Public implements Guarded. The change that a notice tells of has its own entry.
func (*Notice) Public() Record { return nil }

// A Use is the last hour in which a token, a device or an assignment allowed something, or someone was seen in a group.
type Use struct {
	OfKind string    `json:"of_kind"`      // a kind of record, or "group"
	Of     string    `json:"of"`           // that record's key, or the group
	By     string    `json:"by,omitempty"` // an identity or a user ID, for one person in a group
	Hour   time.Time `json:"hour"`
}

// Kind implements Record.
func (*Use) Kind() string { return "use" }

// Key implements Record.
func (u *Use) Key() string { return u.OfKind + " " + u.By + " " + u.Of }

// Public implements Guarded. A use is no change of anyone's access.
func (*Use) Public() Record { return nil }
