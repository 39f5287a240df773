package store

import "time"

// An Order is a command that is kept to be run later.
type Order struct {
	Noun string              `json:"noun"`
	Verb string              `json:"verb"`
	Args map[string][]string `json:"args,omitempty"`
	Line string              `json:"line"` // as people see it
	// Users has the ID of each user that Args gives by name, or "" if there was none. A name may pass to someone else.
	Users map[string]string `json:"users,omitempty"`
}

// An Address is where a notice goes: a channel, or else one person. With neither it goes only to the log.
type Address struct {
	Channel  string `json:"channel,omitempty"`  // LISTENER/CHANNEL
	Identity string `json:"identity,omitempty"` // LISTENER/UID
}

// A Schedule is one that was made by a command, or how far one of the config's has come.
type Schedule struct {
	ID         string `json:"id"` // of one in the config, its name
	Configured bool   `json:"configured,omitempty"`

	// These are empty for one in the config.
	Maker      Party   `json:"maker,omitzero"`
	Order      Order   `json:"order,omitzero"`
	Permission string  `json:"permission,omitempty"`
	To         Address `json:"to,omitzero"`
	ToNeeds    string  `json:"to_needs,omitempty"` // the permission to post there, unless it was made there
	CatchUp    bool    `json:"catch_up,omitempty"`

	Cron   string    `json:"cron,omitempty"` // empty for one that runs once
	Zone   string    `json:"zone,omitempty"`
	Next   time.Time `json:"next,omitzero"` // zero once there is no further run
	Paused bool      `json:"paused,omitempty"`
	Last   LastRun   `json:"last,omitzero"`
}

// A LastRun is what came of a schedule's latest time.
type LastRun struct {
	Time   time.Time `json:"time"`
	Result string    `json:"result"`
	Job    string    `json:"job,omitempty"`
}

// Kind implements Record.
func (*Schedule) Kind() string { return "schedule" }

// Key implements Record. No name in the config can take the place of an ID.
func (s *Schedule) Key() string {
	if s.Configured {
		return "config " + s.ID
	}
	return s.ID
}

// Owner implements Owned.
func (s *Schedule) Owner() string { return s.Maker.User }

// Expiry implements Expiring. One that has had its last run is listed for a week more.
func (s *Schedule) Expiry() time.Time {
	if s.Next.IsZero() && !s.Last.Time.IsZero() {
		return s.Last.Time.Add(7 * 24 * time.Hour)
	}
	return time.Time{}
}

// A Chore is what a schedule or a hook has left to be done by any replica: a command to run and report on, or a notice to post.
type Chore struct {
	ID      string    `json:"id"`
	Created time.Time `json:"created"`
	Turn    int       `json:"turn,omitempty"` // orders those of one moment
	To      Address   `json:"to,omitzero"`

	Run    *ChoreRun    `json:"run,omitempty"`
	Notice *ChoreNotice `json:"notice,omitempty"`

	// The bot that is doing it, and until when no other takes it over.
	Runner  string    `json:"runner,omitempty"`
	Process string    `json:"process,omitempty"`
	Claimed time.Time `json:"claimed,omitzero"`
	// Refusals counts the times that the platform has not taken its notice.
	Refusals int `json:"refusals,omitempty"`
}

// A ChoreRun is a command that is to be started, or whose job is awaited.
type ChoreRun struct {
	Party    Party  `json:"party"`
	Order    Order  `json:"order"`
	Schedule string `json:"schedule,omitempty"` // its Key
	Quiet    bool   `json:"quiet,omitempty"`    // a success is not told
	Job      string `json:"job,omitempty"`
	Overlaps int    `json:"overlaps,omitempty"` // later runs that were left out because of it

	Due     time.Time `json:"due,omitzero"`       // the schedule's time that it is for
	ToNeeds string    `json:"to_needs,omitempty"` // as in the schedule
}

// A ChoreNotice is a message that the bot sends first.
type ChoreNotice struct {
	Text    string        `json:"text"`
	Output  string        `json:"output,omitempty"`
	Prose   bool          `json:"prose,omitempty"`
	Buttons []ChoreButton `json:"buttons,omitempty"`
	Event   bool          `json:"event,omitempty"` // it is a hook's post
}

// A ChoreButton runs a command as whoever clicks it.
type ChoreButton struct {
	Label   string `json:"label"`
	Command string `json:"command"`
}

// Kind implements Record.
func (*Chore) Kind() string { return "chore" }

// Key implements Record.
func (c *Chore) Key() string { return c.ID }

// Public implements Guarded. A payload's text and a command's output are not for the audit trail.
func (*Chore) Public() Record { return nil }

// A Storm counts one hook's events in one period, so that its limit holds across replicas.
type Storm struct {
	ID       string    `json:"id"` // the hook's name
	Until    time.Time `json:"until"`
	Taken    int       `json:"taken"`
	Dropped  int       `json:"dropped,omitempty"`
	Examples []string  `json:"examples,omitempty"`
	To       Address   `json:"to,omitzero"`
}

// Kind implements Record.
func (*Storm) Kind() string { return "storm" }

// Key implements Record.
func (s *Storm) Key() string { return s.ID }

// Public implements Guarded.
func (*Storm) Public() Record { return nil }
