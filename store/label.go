package store

import "time"

// A Label is the last name seen for a platform's person, group or channel. It is for display, and decides nothing.
type Label struct {
	ID   string    `json:"id"`   // LISTENER/ID or LISTENER/&GROUP
	Name string    `json:"name"` // starts with # for a channel, and otherwise with @
	Seen time.Time `json:"seen"` // to within a week
}

// Kind implements Record.
func (*Label) Kind() string { return "label" }

// Key implements Record.
func (l *Label) Key() string { return l.ID }

// Public implements Guarded. A new name is no change of anyone's access.
func (*Label) Public() Record { return nil }
