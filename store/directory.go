package store

import (
	"encoding/json"
	"time"
)

// The kinds of Directory.
const (
	DirectoryOIDC    = "oidc"
	DirectoryLDAP    = "ldap"
	DirectoryMembers = "members" // a chat listener that hears only its platform's members
)

// A Directory is how things stand with one source of joiners and leavers. It has what a decision needs of the config.
type Directory struct {
	Name     string `json:"name"` // the login's or the listener's
	Type     string `json:"type"`
	Issuer   string `json:"issuer,omitempty"`   // whose ids its accounts have
	SCIM     bool   `json:"scim,omitempty"`     // its people are provisioned
	Unlisted bool   `json:"unlisted,omitempty"` // it has left the config, and vouches for nobody

	Tried       time.Time `json:"tried,omitzero"`        // when a replica last took its turn to sync
	Synced      time.Time `json:"synced,omitzero"`       // when that last went well
	GroupsUntil time.Time `json:"groups_until,omitzero"` // how long the groups of that sync count
	Problem     string    `json:"problem,omitempty"`     // why the last sync did not go well
	Halted      bool      `json:"halted,omitempty"`      // it would have disabled too many
}

// Kind implements Record.
func (*Directory) Kind() string { return "directory" }

// Key implements Record.
func (d *Directory) Key() string { return d.Name }

// Public implements Guarded. What a sync changes is in other records.
func (*Directory) Public() Record { return nil }

// An Account is what a directory last said of a person who has a user.
type Account struct {
	ID        string `json:"id"` // the user's tie
	Directory string `json:"directory"`
	StableID  string `json:"stable_id"`
	Name      string `json:"name"`
	Inactive  string `json:"inactive,omitempty"` // why the person has left, if they have

	Groups      []string `json:"groups,omitempty"`      // subjects, from a sign-in or a sync
	Provisioned []string `json:"provisioned,omitempty"` // subjects, from SCIM
	Withheld    []string `json:"withheld,omitempty"`    // those of either that would break a "cannot"

	ExternalID string `json:"external_id,omitempty"` // the claim that SCIM knows the person by
	Provision  string `json:"provision,omitempty"`   // the ID of their Provision

	Checked     time.Time `json:"checked,omitzero"`      // the last sign-in or refresh
	Until       time.Time `json:"until,omitzero"`        // how long that vouches for them
	GroupsUntil time.Time `json:"groups_until,omitzero"` // how long its groups count
	Refresh     []byte    `json:"refresh,omitempty"`     // a sealed refresh token
}

// Kind implements Record.
func (*Account) Kind() string { return "account" }

// Key implements Record.
func (a *Account) Key() string { return a.ID }

// Public implements Guarded.
func (a *Account) Public() Record {
	public := *a
	public.Refresh = nil
	return &public
}

// A Group is a directory's group that has a stable id.
type Group struct {
	ID         string `json:"id"` // the subject, DIRECTORY/&ID
	Name       string `json:"name"`
	ExternalID string `json:"external_id,omitempty"` // as SCIM sent it
}

// Kind implements Record.
func (*Group) Kind() string { return "group" }

// Key implements Record.
func (g *Group) Key() string { return g.ID }

// Public implements Guarded. A group by itself gives nothing.
func (*Group) Public() Record { return nil }

// A Provision is a person as SCIM has sent them. They get an Account and a user when they first sign in.
type Provision struct {
	ID         string   `json:"id"`
	Directory  string   `json:"directory"`
	UserName   string   `json:"user_name"`
	ExternalID string   `json:"external_id,omitempty"`
	Active     bool     `json:"active"`
	Groups     []string `json:"groups,omitempty"` // subjects

	Attributes json.RawMessage `json:"attributes,omitempty"` // all that was sent but a password, to be sent back
	Created    time.Time       `json:"created"`
	Modified   time.Time       `json:"modified"`
}

// Kind implements Record.
func (*Provision) Kind() string { return "provision" }

// Key implements Record.
func (p *Provision) Key() string { return p.ID }

// Public implements Guarded. A person's address and telephone number are not for the audit trail.
func (p *Provision) Public() Record {
	public := *p
	public.Attributes = nil
	return &public
}
