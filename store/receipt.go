package store

import "time"

// A Claim says that a form is being acted on. It goes once the answer is on the shelf.
type Claim struct {
	ID      string    `json:"id"`
	Expires time.Time `json:"expires"`
}

// Kind implements Record.
func (*Claim) Kind() string { return "claim" }

// Key implements Record.
func (c *Claim) Key() string { return c.ID }

// Public implements Guarded.
func (*Claim) Public() Record { return nil }

// Expiry implements Expiring.
func (c *Claim) Expiry() time.Time { return c.Expires }
