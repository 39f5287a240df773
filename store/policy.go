package store

import "time"

// A Role is a named set of grants. A deleted one stays as a tombstone: it gives nothing,
// and its assignments stay in place, so that deleting it is a small write and can be undone.
type Role struct {
	ID          string   `json:"id"`
	Name        string   `json:"name"`
	Grants      []string `json:"grants,omitempty"`
	Includes    []string `json:"includes,omitempty"`
	Manages     []string `json:"manages,omitempty"` // included, and may be assigned and unassigned
	Joinable    bool     `json:"joinable,omitempty"`
	Requestable bool     `json:"requestable,omitempty"`

	BreakGlass string        `json:"break_glass,omitempty"` // the ID of the role whose holders may take this one
	Max        time.Duration `json:"max,omitempty"`         // the longest that it is taken or asked for

	By      map[string]Givers `json:"by,omitempty"` // who added each grant, role ID or setting
	Deleted time.Time         `json:"deleted,omitzero"`
}

// Kind implements Record.
func (*Role) Kind() string { return "role" }

// Key implements Record.
func (r *Role) Key() string { return r.ID }

// An Assignment gives a role to a user (by ID) or a platform group (LISTENER/&ID).
type Assignment struct {
	Subject string    `json:"subject"`
	Role    string    `json:"role"`
	Channel string    `json:"channel,omitempty"` // LISTENER/ID; empty for everywhere
	Expires time.Time `json:"expires,omitzero"`
	By      Givers    `json:"by,omitempty"`
	Given   time.Time `json:"given,omitzero"` // not known for one of format 1
	From    time.Time `json:"from,omitzero"`  // it does not count before this
	Taken   *Taking   `json:"taken,omitempty"`
}

// A Taking is why and since when someone has had a role by break-glass.
type Taking struct {
	Reason string    `json:"reason"`
	Since  time.Time `json:"since"`
	Again  int       `json:"again,omitempty"` // how often it has been taken anew before it ran out
}

// Kind implements Record.
func (*Assignment) Kind() string { return "assignment" }

// Key implements Record. None of the ID's parts holds a space.
// One that was taken, or has a start, has a fourth part, so that it stands beside any other.
func (a *Assignment) Key() string {
	key := a.Subject + " " + a.Role + " " + a.Channel
	switch {
	case a.Taken != nil:
		return key + " taken"
	case !a.From.IsZero():
		return key + " " + a.From.UTC().Format(time.RFC3339Nano)
	}
	return key
}

// Expiry implements Expiring.
func (a *Assignment) Expiry() time.Time { return a.Expires }

// A Block denies every permission that overlaps its grants.
type Block struct {
	ID      string    `json:"id"`
	Who     string    `json:"who"`   // the name or identity it was made for
	Binds   []string  `json:"binds"` // user IDs and identities; linking adds to them, and nothing takes away
	Grants  []string  `json:"grants"`
	Groups  []string  `json:"groups,omitempty"`  // the person's platform groups when it was made
	SeenOn  string    `json:"seen_on,omitempty"` // the listener that Groups is complete for
	Reason  string    `json:"reason,omitempty"`
	Expires time.Time `json:"expires,omitzero"`

	Disables  string `json:"disables,omitempty"`  // the user that it keeps disabled
	Directory string `json:"directory,omitempty"` // the login or listener that disabled them; empty for an admin
}

// Kind implements Record.
func (*Block) Kind() string { return "block" }

// Key implements Record.
func (b *Block) Key() string { return b.ID }

// Expiry implements Expiring.
func (b *Block) Expiry() time.Time { return b.Expires }

// An Assertion states that a user, a role or a group can, or cannot, do something.
// It goes by name, so that deleting and remaking its subject does not shed it.
type Assertion struct {
	User       string `json:"user,omitempty"`
	Role       string `json:"role,omitempty"`
	Group      string `json:"group,omitempty"` // a subject
	Can        bool   `json:"can,omitempty"`
	Permission string `json:"permission"`
}

// Kind implements Record.
func (*Assertion) Kind() string { return "assertion" }

// Key implements Record.
func (a *Assertion) Key() string { return a.User + a.Group + " " + a.Role + " " + a.Permission }
