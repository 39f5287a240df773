package store

import "time"

// A Login is what an outside service said of a user at one login.
// Sessions and tokens refer to it, and end with it.
type Login struct {
	ID     string      `json:"id"`
	User   string      `json:"user"`
	Via    string      `json:"via"` // the login's name in the config
	Grants []string    `json:"grants,omitempty"`
	Roles  []string    `json:"roles,omitempty"`
	Level  int         `json:"level,omitempty"`
	Title  string      `json:"title,omitempty"`
	Links  []LoginLink `json:"links,omitempty"`
	Limits LoginLimits `json:"limits,omitzero"`

	Expires time.Time `json:"expires"`
	// Latest is set if the login ends when idle. Each use then moves Expires on, but never past Latest.
	Latest time.Time `json:"latest,omitzero"`
}

// A LoginLink is an item of the person's menu at the outside service.
type LoginLink struct {
	Label string `json:"label"`
	URL   string `json:"url"`
}

// LoginLimits bound the commands of a login. The zero value bounds nothing.
type LoginLimits struct {
	Muted     bool          `json:"muted,omitempty"`
	NoDirect  bool          `json:"no_direct,omitempty"`
	MaxLength int           `json:"max_length,omitempty"` // in characters
	Delay     time.Duration `json:"delay,omitempty"`
	Idle      time.Duration `json:"idle,omitempty"`
}

// Kind implements Record.
func (*Login) Kind() string { return "login" }

// Key implements Record.
func (l *Login) Key() string { return l.ID }

// Owner implements Owned.
func (l *Login) Owner() string { return l.User }

// Expiry implements Expiring.
func (l *Login) Expiry() time.Time { return l.Expires }

// End is when the login ends, however much it is used.
func (l *Login) End() time.Time {
	if l.Latest.IsZero() {
		return l.Expires
	}
	return l.Latest
}

// Public implements Guarded. A site's links may be for that person alone.
func (l *Login) Public() Record {
	public := *l
	public.Links = nil
	return &public
}
