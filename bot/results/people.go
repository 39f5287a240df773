package results

import (
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// A User is the result of user get. Only that has Held.
type User struct {
	ID         string           `json:"id"`
	Name       string           `json:"name"`
	Identities []string         `json:"identities"`
	Roles      []Assignment     `json:"roles"`
	Held       []access.Holding `json:"held,omitempty"`
	Blocks     []Block          `json:"blocks,omitempty"`

	Service       bool   `json:"service,omitempty"`
	Disabled      bool   `json:"disabled,omitempty"`
	HasPassword   bool   `json:"has_password,omitempty"`
	Authenticator string `json:"authenticator,omitempty"`
}

// Users is the result of user list.
type Users struct {
	Users []User `json:"users"`
	Paging
}

// A Block denies someone its grants.
type Block struct {
	ID         string    `json:"id"`
	Who        string    `json:"who"`
	Identities []string  `json:"identities"`
	Grants     []string  `json:"grants"`
	Reason     string    `json:"reason,omitempty"`
	Expires    time.Time `json:"expires,omitzero"`
}

// A Role is what a role gives, and how it can be had.
type Role struct {
	Name        string   `json:"name"`
	Grants      []string `json:"grants"`
	Include     []string `json:"include"`
	Manages     []string `json:"manages"`
	Joinable    bool     `json:"joinable"`
	Requestable bool     `json:"requestable"`
	BreakGlass  string   `json:"break_glass,omitempty"`
	MaxSeconds  float64  `json:"max_seconds,omitempty"`
}

// Roles is the result of role list.
type Roles struct {
	Roles []Role `json:"roles"`
	Paging
}

// HeldRole is the result of role get.
type HeldRole struct {
	Role
	Holders []Assignment `json:"holders"`
	Paging
}

// A Seat is one place where a user is logged in by a session.
type Seat struct {
	ID       string    `json:"id"`
	Browser  string    `json:"browser,omitempty"` // what it calls itself
	Identity string    `json:"identity,omitempty"`
	Proof    bot.Proof `json:"proof"`
	Current  bool      `json:"current,omitempty"` // it is the one that asked
	Started  time.Time `json:"started"`
	Seen     time.Time `json:"seen"`
	Expires  time.Time `json:"expires,omitzero"`
}

// Seats is the result of session list.
type Seats struct {
	Sessions []Seat `json:"sessions"`
	Paging
}

// An Offer is a role that the caller may ask for or take.
type Offer struct {
	Role       string  `json:"role"`
	Ask        bool    `json:"ask,omitempty"`
	Join       bool    `json:"join,omitempty"`
	BreakGlass bool    `json:"break_glass,omitempty"`
	MaxSeconds float64 `json:"max_seconds,omitempty"`
}

// Offers is the result of request roles.
type Offers struct {
	Roles []Offer `json:"roles"`
	Paging
}
