package store

import "time"

// A Request is a role or a command that waits for approval.
type Request struct {
	ID      string    `json:"id"`
	Expires time.Time `json:"expires"`
}

// Key implements Record.
func (r *Request) Key() (kind, id string) { return "request", r.ID }
