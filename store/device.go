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

// Key implements Record.
func (d *Device) Key() (kind, id string) { return "device", d.ID }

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

// Key implements Record.
func (c *Code) Key() (kind, id string) { return "code", c.ID }

// Public implements Guarded.
func (c *Code) Public() Record { return nil }

// Expiry implements Expiring.
func (c *Code) Expiry() time.Time { return c.Expires }
