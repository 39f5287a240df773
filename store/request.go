package store

import "time"

// A Request is a role or a command that waits for approval.
type Request struct {
	ID      string    `json:"id"`
	Expires time.Time `json:"expires"`
}

// Kind implements Record.
func (*Request) Kind() string { return "request" }

// Key implements Record.
func (r *Request) Key() string { return r.ID }
