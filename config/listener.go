package config

import (
	"errors"
	"slices"
	"time"
)

// A Listener is one way in. Its kind decides which of the embedded settings it has.
type Listener struct {
	Pos  Pos
	Kind ListenerKind `yaml:"kind"`
	Name Name         `yaml:"name"` // the kind, if left out

	HTTP    `only:"http"`
	Chat    `only:"discord,irc,slack"`
	Discord `only:"discord"`
	IRC     `only:"irc"`
	Slack   `only:"slack"`

	Membership `only:"discord,slack"`
}

// defaults hides those of the embedded structs, each of which is called for its own kind.
func (l *Listener) defaults() {}

func (l *Listener) check() error {
	if l.Name == "" {
		l.Name = Name(l.Kind)
	}
	if slices.Contains([]Name{"local", "device", "login"}, l.Name) {
		return badKey("name", "%s is reserved; choose another", l.Name)
	}
	check := findKind(string(l.Kind)).check
	if check == nil {
		return badKey("kind", "is missing")
	}
	return check(l)
}

func checkListeners(listeners []Listener) error {
	seen := map[Name]bool{}
	for _, l := range listeners {
		if seen[l.Name] {
			return l.Pos.Errorf("two listeners are named %s; give each its own name", l.Name)
		}
		seen[l.Name] = true
	}
	return nil
}

// Chat is what all chat listeners share.
type Chat struct {
	Owners    []string `yaml:"owners"` // uids
	Sessions  Sessions `yaml:"sessions"`
	RateLimit Rate     `yaml:"rate_limit"` // for each caller
}

func (c *Chat) defaults() { c.RateLimit = Rate{20, 20 * time.Second} }

// Sessions limits logins by password or token. A linked identity has no such limit.
type Sessions struct {
	Off  bool
	TTL  Duration `yaml:"ttl"`
	Idle Duration `yaml:"idle"` // zero: no limit
}

func (s *Sessions) defaults() { s.TTL = Duration(7 * 24 * time.Hour) }

func (s *Sessions) shorthand(text string) error {
	on, err := ParseBool(text)
	s.Off = !on
	if err != nil {
		return errors.New("must be off, or {ttl: …, idle: …}")
	}
	return nil
}
