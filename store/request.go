package store

import (
	"encoding/json"
	"slices"
	"time"
)

// A Request is a role or a command that waits for approval, and then what came of it.
type Request struct {
	ID     string `json:"id"`
	Asker  Party  `json:"asker"`
	Reason string `json:"reason,omitempty"`

	Role    string        `json:"role,omitempty"`
	For     time.Duration `json:"for,omitempty"`   // from the approval; zero is for good
	Shown   *RoleContents `json:"shown,omitempty"` // the role as it was when it was asked for
	Command *HeldCommand  `json:"command,omitempty"`

	Status    string    `json:"status"`
	Created   time.Time `json:"created"`
	Due       time.Time `json:"due"` // when the status lapses; for a final one, when the record is cleared
	Approvers []Party   `json:"approvers,omitempty"`
	Outcome   *Outcome  `json:"outcome,omitempty"`

	Announce bool `json:"announce,omitempty"` // it has yet to be posted in the channel for requests
	Tell     bool `json:"tell,omitempty"`     // the asker has yet to hear the outcome

	Messages []Posted `json:"messages,omitempty"` // those that show it in chat, and can be edited
}

// A Posted is a message that shows a request.
type Posted struct {
	Listener string `json:"listener"`
	Ref      string `json:"ref"`
	Stage    string `json:"stage"` // how far the request had come when the message was last written
}

// RoleContents is all that a role gives.
type RoleContents struct {
	Grants []string `json:"grants,omitempty"`
	Roles  []string `json:"roles,omitempty"` // the IDs of the role and of all that it includes

	Takes *RoleContents `json:"takes,omitempty"` // the same with all that it may take by break-glass, if it may take any
}

// A HeldCommand is a command with its arguments frozen.
type HeldCommand struct {
	Noun       string              `json:"noun"`
	Verb       string              `json:"verb"`
	Args       map[string][]string `json:"args,omitempty"`
	Line       string              `json:"line"` // as approvers see it
	Permission string              `json:"permission"`
	Version    string              `json:"version"`
	Count      int                 `json:"count"`
	By         string              `json:"by,omitempty"` // a role's name

	Job     string    `json:"job,omitempty"` // the ID that its job has
	Private bool      `json:"private,omitempty"`
	Files   []JobFile `json:"files,omitempty"`
	// Unconfirmed is set until the asker has said that they mean it. Nobody can approve it before that.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// A Party is someone who asked or approved, with what it takes to look up their rights again.
type Party struct {
	User     string `json:"user"`
	LoggedIn bool   `json:"logged_in,omitempty"` // else the identity is only linked to the user

	Kind     string   `json:"kind"`
	Listener string   `json:"listener"`
	Format   string   `json:"format"`
	UID      string   `json:"uid,omitempty"`
	Owner    bool     `json:"owner,omitempty"`
	Channel  string   `json:"channel,omitempty"`
	Thread   string   `json:"thread,omitempty"` // where a reply goes, if not to the channel
	Groups   []string `json:"groups,omitempty"`

	Proof  string `json:"proof,omitempty"`
	Token  string `json:"token,omitempty"`
	Login  string `json:"login,omitempty"`
	Device string `json:"device,omitempty"`
	// Since tells the password or the link that it rests on from a later one.
	Since time.Time `json:"since,omitzero"`
	// DeviceSince tells the device from a later one with its ID.
	DeviceSince time.Time `json:"device_since,omitzero"`
	Sponsor     string    `json:"sponsor,omitempty"` // the device's approver

	Via     string `json:"via,omitempty"` // the kind of program that it was, if no person
	ViaName string `json:"via_name,omitempty"`
	// For a workload: a digest of the rule that it rests on, and what its JWT said.
	Rule   string            `json:"rule,omitempty"`
	Claims map[string]string `json:"claims,omitempty"`
}

// An Outcome is how a request ended.
type Outcome struct {
	Error string `json:"error,omitempty"` // the kind of failure
	Text  string `json:"text"`
	// Reply is what the command said. One that is for the asker alone is in Sealed instead, encrypted.
	Reply  json.RawMessage `json:"reply,omitempty"`
	Sealed []byte          `json:"sealed,omitempty"`
}

// Kind implements Record.
func (*Request) Kind() string { return "request" }

// Key implements Record.
func (r *Request) Key() string { return r.ID }

// Settled reports whether a request has ended, and everybody has been told: the last stage of a message is the final status.
func (r *Request) Settled() bool {
	return r.Outcome != nil && !r.Tell && !r.Announce && !slices.ContainsFunc(r.Messages, func(m Posted) bool { return m.Stage != r.Status })
}

// Owner implements Owned.
func (r *Request) Owner() string { return r.Asker.User }

// Expiry implements Expiring. A request is first brought to an end, and only then cleared away.
func (r *Request) Expiry() time.Time {
	if r.Outcome == nil {
		return r.Due.Add(30 * 24 * time.Hour)
	}
	return r.Due
}

// Public implements Guarded. A command's output is not for the audit trail.
func (r *Request) Public() Record {
	public := *r
	if r.Outcome != nil {
		public.Outcome = &Outcome{Error: r.Outcome.Error, Text: r.Outcome.Text}
	}
	return &public
}
