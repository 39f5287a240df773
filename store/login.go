package store

import "time"

// A Login is what an outside service said of a user at one login.
// Sessions and tokens refer to it, and end with it.
type Login struct {
	ID      string    `json:"id"`
	User    string    `json:"user"`
	Via     string    `json:"via"` // the login's name in the config
	Grants  []string  `json:"grants,omitempty"`
	Roles   []string  `json:"roles,omitempty"`
	Level   int       `json:"level,omitempty"`
	Title   string    `json:"title,omitempty"`
	Expires time.Time `json:"expires"`
}

// Kind implements Record.
func (*Login) Kind() string { return "login" }

// Key implements Record.
func (l *Login) Key() string { return l.ID }

// Owner implements Owned.
func (l *Login) Owner() string { return l.User }

// Expiry implements Expiring.
func (l *Login) Expiry() time.Time { return l.Expires }
