package store

import "time"

// A Device is a script or an object that a user has approved.
type Device struct {
	ID       string    `json:"id"` // chosen by the device
	Approver string    `json:"approver"`
	Grants   []string  `json:"grants"`
	Parent   string    `json:"parent,omitempty"` // the device that passed its trust on
	Token    string    `json:"token,omitempty"`  // the token it was approved with, which limits it and which it ends with
	Login    string    `json:"login,omitempty"`  // the outside login it was approved in, likewise
	By       Givers    `json:"by,omitempty"`     // who had a hand in the approver's credential
	KeyHash  string    `json:"key_hash,omitempty"`
	Created  time.Time `json:"created"`
	Expires  time.Time `json:"expires,omitzero"` // set only until it fetches its key
}

// Kind implements Record.
func (*Device) Kind() string { return "device" }

// Key implements Record. The prefix keeps a device from choosing a token's ID, with which it shares an index.
func (d *Device) Key() string { return "device:" + d.ID }

// Owner implements Owned.
func (d *Device) Owner() string { return d.Approver }

// Expiry implements Expiring.
func (d *Device) Expiry() time.Time { return d.Expires }

// Public implements Guarded.
func (d *Device) Public() Record {
	public := *d
	public.KeyHash = ""
	return &public
}

// A Code is a one-time secret, stored under its keyed hash. Its purpose decides which fields it has.
type Code struct {
	ID      string    `json:"id"`
	Purpose string    `json:"purpose"`
	Source  string    `json:"source"` // whose allowance of waiting codes it uses
	Expires time.Time `json:"expires"`

	// The user that it stands for, and how they were logged in when they got it.
	User        string `json:"user,omitempty"`
	Proof       string `json:"proof,omitempty"`
	Login       string `json:"login,omitempty"`
	Credentials int    `json:"credentials,omitempty"` // as User.Credentials was, so that it ends when they change
	By          Givers `json:"by,omitempty"`

	// The identity that asks to be linked.
	Identity string `json:"identity,omitempty"`
	Label    string `json:"label,omitempty"`

	// The device that asks for approval, passes its trust on, or met the identity.
	Device  string   `json:"device,omitempty"`
	Grants  []string `json:"grants,omitempty"`
	Channel string   `json:"channel,omitempty"` // where its key is to be pushed
	Poll    string   `json:"poll,omitempty"`    // the keyed hash of the code that it polls with
	Denied  bool     `json:"denied,omitempty"`

	// For a terminal that asks for a token: how long that is to last, and its ID once it is made.
	For   time.Duration `json:"for,omitempty"`
	Token string        `json:"token,omitempty"`
}

// Kind implements Record.
func (*Code) Kind() string { return "code" }

// Key implements Record.
func (c *Code) Key() string { return c.ID }

// Owner implements Owned.
func (c *Code) Owner() string { return c.User }

// Public implements Guarded.
func (c *Code) Public() Record { return nil }

// Expiry implements Expiring.
func (c *Code) Expiry() time.Time { return c.Expires }
