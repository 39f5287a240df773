package store

import "time"

// A Job is one run of a command. It is a record while it waits, runs or keeps a lock, and then an Item.
type Job struct {
	ID    string `json:"id"`
	State string `json:"state"`

	Starter   Party    `json:"starter"`
	Name      string   `json:"name"`                // the starter's, at the time
	Label     string   `json:"label,omitempty"`     // how people are shown a starter who has no user
	Request   string   `json:"request,omitempty"`   // that it carries out
	Approvers []string `json:"approvers,omitempty"` // user IDs

	Command    string `json:"command"` // its noun and verb
	Line       string `json:"line"`    // with its arguments, and without secrets
	Permission string `json:"permission"`
	Private    bool   `json:"private,omitempty"`
	Entry      string `json:"entry"` // its audit entry's ID
	Announce   string `json:"announce,omitempty"`

	Lock  string `json:"lock,omitempty"`
	Limit int    `json:"limit,omitempty"` // runs of its command at a time
	Turn  int    `json:"turn,omitempty"`  // its place in the queue: lower is earlier

	Created  time.Time `json:"created"`
	Started  time.Time `json:"started,omitzero"`
	Deadline time.Time `json:"deadline,omitzero"` // when its timeout and its grace are over
	Ended    time.Time `json:"ended,omitzero"`

	Runner  string    `json:"runner,omitempty"`  // the bot that has it
	Process string    `json:"process,omitempty"` // that bot's process
	Program string    `json:"program,omitempty"` // the process group that does its work
	Folders []string  `json:"folders,omitempty"` // its temporary ones, on that bot's machine
	Lease   time.Time `json:"lease,omitzero"`    // until when the runner is believed to live
	Live    string    `json:"live,omitempty"`    // the message that shows it, on the starter's listener

	CancelledBy string    `json:"cancelled_by,omitempty"` // as people are shown them
	Outcome     *Outcome  `json:"outcome,omitempty"`
	Sealed      bool      `json:"sealed,omitempty"` // its result is for its starter alone
	LogSize     int64     `json:"log_size,omitempty"`
	Files       []JobFile `json:"files,omitempty"`
}

// A JobFile describes a file that a job was given or has left. Its content is on the Shelf.
type JobFile struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	Arg    string `json:"arg,omitempty"` // for one that it was given
	SHA256 string `json:"sha256,omitempty"`
}

// Kind implements Record.
func (*Job) Kind() string { return "job" }

// Key implements Record.
func (j *Job) Key() string { return j.ID }

// Public implements Guarded. A job has an audit entry of its own.
func (*Job) Public() Record { return nil }

// A Lock is one that a person has taken by hand. It stops the jobs of everyone else.
type Lock struct {
	ID       string    `json:"id"`                 // the text that is locked, in lower case
	User     string    `json:"user,omitempty"`     // its maker
	Identity string    `json:"identity,omitempty"` // or one who has no user
	Name     string    `json:"name"`
	Label    string    `json:"label,omitempty"` // how people are shown a maker who has no user
	Reason   string    `json:"reason,omitempty"`
	Created  time.Time `json:"created"`
	Expires  time.Time `json:"expires"`
}

// Kind implements Record.
func (*Lock) Kind() string { return "lock" }

// Key implements Record.
func (l *Lock) Key() string { return l.ID }

// Expiry implements Expiring.
func (l *Lock) Expiry() time.Time { return l.Expires }

// A Tally counts the idempotency keys that have been taken, among those whose hash starts with its ID.
// The keys are Items, which a change cannot read; the count tells it whether what was read before still holds.
type Tally struct {
	ID    string `json:"id"`
	Count int    `json:"count"`
}

// Kind implements Record.
func (*Tally) Kind() string { return "tally" }

// Key implements Record.
func (t *Tally) Key() string { return t.ID }

// Public implements Guarded.
func (*Tally) Public() Record { return nil }
