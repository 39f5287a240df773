package store

import "time"

// A Device is a script or an object that a user has approved.
type Device struct {
	ID       string    `json:"id"`
	Approver string    `json:"approver"`
	Grants   []string  `json:"grants"`
	Parent   string    `json:"parent,omitempty"`
	KeyHash  string    `json:"key_hash,omitempty"`
	Created  time.Time `json:"created"`
}

// Kind implements Record.
func (*Device) Kind() string { return "device" }

// Key implements Record.
func (d *Device) Key() string { return d.ID }

// Owner implements Owned.
func (d *Device) Owner() string { return d.Approver }

// Public implements Guarded.
func (d *Device) Public() Record {
	public := *d
	public.KeyHash = ""
	return &public
}

// A Code is a one-time secret, stored under its keyed hash.
type Code struct {
	ID      string    `json:"id"`
	Expires time.Time `json:"expires"`
}

// Kind implements Record.
func (*Code) Kind() string { return "code" }

// Key implements Record.
func (c *Code) Key() string { return c.ID }

// Public implements Guarded.
func (c *Code) Public() Record { return nil }

// Expiry implements Expiring.
func (c *Code) Expiry() time.Time { return c.Expires }
