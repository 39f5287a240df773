package store

import (
	"strings"
	"time"
)

// Givers are the user IDs and identities that stand behind a right or a credential.
// The two-person rule ignores whatever the asker gave.
type Givers []string

// A User is a person or a service.
type User struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	Service bool      `json:"service,omitempty"` // it is no person: it approves nothing, and the config may act as it

	Password      string   `json:"password,omitempty"`      // a hash that names its scheme
	Authenticator string   `json:"authenticator,omitempty"` // the outside login that vouches for the user
	CredentialBy  Givers   `json:"credential_by,omitempty"` // who set either, if not the user
	Credentials   int      `json:"credentials,omitempty"`   // counts changes of either, so that a slow check can tell it is stale
	Tie           string   `json:"tie,omitempty"`           // the Identity that an outside login knows the user by
	Former        []string `json:"former,omitempty"`        // identities that were unlinked, newest last
	Shield        string   `json:"shield,omitempty"`        // a permission needed to act against the user

	// These tell what rests on today's password and links from what rested on earlier ones.
	PasswordSince time.Time `json:"password_since,omitzero"`
	LastUnlink    time.Time `json:"last_unlink,omitzero"`
	LastDisabled  time.Time `json:"last_disabled,omitzero"`
}

// Kind implements Record.
func (*User) Kind() string { return "user" }

// Key implements Record.
func (u *User) Key() string { return u.ID }

// Is reports whether another record, which may be nil, is of the same user.
func (u *User) Is(other *User) bool { return other != nil && other.ID == u.ID }

// Public implements Guarded.
func (u *User) Public() Record {
	public := *u
	if public.Password != "" {
		public.Password = "(set)"
	}
	return &public
}

// TiePrefix starts the ID of a tie: an Identity that is an account at an outside login. No listener has that name.
const TiePrefix = "login/"

// An Identity links LISTENER/UID to a user.
type Identity struct {
	ID        string    `json:"id"`
	User      string    `json:"user"`
	LoggedOut bool      `json:"logged_out,omitempty"`
	By        Givers    `json:"by,omitempty"`   // who had a hand in the credential that linked it
	Since     time.Time `json:"since,omitzero"` // tells the link from an earlier one of the same identity
}

// Kind implements Record.
func (*Identity) Kind() string { return "identity" }

// Key implements Record.
func (i *Identity) Key() string { return i.ID }

// Owner implements Owned. A tie has none, which keeps it out of every list of a user's
// identities, and so from being written to or unlinked. User.Tie leads to it.
func (i *Identity) Owner() string {
	if strings.HasPrefix(i.ID, TiePrefix) {
		return ""
	}
	return i.User
}

// A Session is an explicit login. A linked identity that is logged in by its link needs none.
type Session struct {
	ID      string    `json:"id"` // the seat: an identity, a terminal or a browser
	User    string    `json:"user"`
	Proof   string    `json:"proof"`
	Token   string    `json:"token,omitempty"`
	Login   string    `json:"login,omitempty"`
	Label   string    `json:"label,omitempty"` // what kind of browser it is
	Started time.Time `json:"started"`
	Seen    time.Time `json:"seen"`
	Expires time.Time `json:"expires,omitzero"`
}

// Kind implements Record.
func (*Session) Kind() string { return "session" }

// Key implements Record.
func (s *Session) Key() string { return s.ID }

// Owner implements Owned.
func (s *Session) Owner() string { return s.User }

// Expiry implements Expiring.
func (s *Session) Expiry() time.Time { return s.Expires }

// A Token is the record behind a JWT. The JWT itself is never stored.
type Token struct {
	ID       string    `json:"id"`
	User     string    `json:"user"`
	Label    string    `json:"label,omitempty"`
	Grants   []string  `json:"grants"`
	Parent   string    `json:"parent,omitempty"`    // the token it was made from
	Login    string    `json:"login,omitempty"`     // the outside login it was made in
	Origin   string    `json:"origin,omitempty"`    // the user's identity that made it, whose blocks it shares
	Password bool      `json:"password,omitempty"`  // it stands for a password login, and ends with the password
	Agent    bool      `json:"agent,omitempty"`     // whoever uses it is an agent, and no person
	By       Givers    `json:"by,omitempty"`        // who made it, if not the user
	MadeWith []string  `json:"made_with,omitempty"` // other users' tokens that it stems from; they do not limit it
	Created  time.Time `json:"created"`
	Expires  time.Time `json:"expires"`
}

// Kind implements Record.
func (*Token) Kind() string { return "token" }

// Key implements Record.
func (t *Token) Key() string { return t.ID }

// Owner implements Owned.
func (t *Token) Owner() string { return t.User }

// Expiry implements Expiring.
func (t *Token) Expiry() time.Time { return t.Expires }
