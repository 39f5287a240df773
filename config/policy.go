package config

import (
	"errors"
	"regexp"
	"time"
)

// MaxPolicyBytes is the most of a policy file that is read at once. DecodePolicy takes a larger one in parts.
const MaxPolicyBytes = 4 << 20

// A Policy is a policy file: who holds what, and what must stay true of that.
type Policy struct {
	Roles      []PolicyRole      `yaml:"roles"`
	Users      []PolicyUser      `yaml:"users"`
	Groups     []PolicyGroup     `yaml:"groups"`
	Blocks     []PolicyBlock     `yaml:"blocks"`
	Assertions []PolicyAssertion `yaml:"assertions"`
}

// check refuses an empty file, which a failed export leaves behind, and which would prune everything.
func (p *Policy) check() error {
	if len(p.Roles)+len(p.Users)+len(p.Groups)+len(p.Blocks)+len(p.Assertions) == 0 {
		return errors.New("there is nothing in it; a policy has roles, users, groups, blocks or assertions")
	}
	return nil
}

// A PolicyRole is a role. A setting that is left out stays as it is, unless the file prunes.
type PolicyRole struct {
	Pos         Pos
	Name        string   `yaml:"name"`
	Grants      []Grant  `yaml:"grants"`
	Include     []string `yaml:"include"`
	Manages     []string `yaml:"manages"`
	Joinable    *bool    `yaml:"joinable"`
	Requestable *bool    `yaml:"requestable"`
	BreakGlass  string   `yaml:"break_glass"` // the role whose holders may take this one
	Max         Duration `yaml:"max"`
	Was         string   `yaml:"was"` // its name before this file renames it
}

func (r *PolicyRole) check() error { return required("name", r.Name) }

// A PolicyUser is a user, with its roles.
type PolicyUser struct {
	Pos           Pos
	Name          string             `yaml:"name"`
	Identities    []string           `yaml:"identities"`
	Authenticator string             `yaml:"authenticator"`
	Account       string             `yaml:"account"`  // at the outside login that made the user
	Disabled      *bool              `yaml:"disabled"` // left out, it stays as it is, even if the file prunes
	Roles         []PolicyAssignment `yaml:"roles"`
	Service       *bool              `yaml:"service"` // if left out, it stays as it is, unless the file prunes
}

var directoryAccount = regexp.MustCompile(`^login/[\w-]+/.`)

func (u *PolicyUser) check() error {
	if u.Account != "" && u.Authenticator == "" && !directoryAccount.MatchString(u.Account) {
		return badKey("account", "needs an authenticator beside it")
	}
	return required("name", u.Name)
}

// A PolicyGroup is a platform's group, LISTENER/&ID, or a directory's, LOGIN/&NAME, with its roles.
type PolicyGroup struct {
	Pos   Pos
	ID    string             `yaml:"id"`
	Name  string             `yaml:"name"` // for the reader alone
	Roles []PolicyAssignment `yaml:"roles"`
}

func (g *PolicyGroup) check() error { return required("id", g.ID) }

// A PolicyAssignment is a role that is held. Its name alone stands for everywhere and for good.
type PolicyAssignment struct {
	Role  string `yaml:"role"`
	In    string `yaml:"in"`
	Until Moment `yaml:"until"`
	From  Moment `yaml:"from"`
}

func (a *PolicyAssignment) shorthand(text string) error { //nolint:unparam // it is a shorthander
	a.Role = text
	return nil
}

func (a *PolicyAssignment) check() error {
	if until := time.Time(a.Until); !until.IsZero() && !until.After(time.Time(a.From)) {
		return badKey("until", "must be after from")
	}
	return required("role", a.Role)
}

// A PolicyBlock is a block. With no grants it covers everything.
type PolicyBlock struct {
	Pos        Pos
	Users      []string `yaml:"users"`
	Identities []string `yaml:"identities"`
	Grants     []Grant  `yaml:"grants"`
	Reason     string   `yaml:"reason"`
	Until      Moment   `yaml:"until"`
}

func (b *PolicyBlock) check() error {
	if len(b.Users)+len(b.Identities) == 0 {
		return errors.New("a block needs users or identities")
	}
	return nil
}

// A PolicyAssertion states what one user, role or group can and cannot do.
type PolicyAssertion struct {
	Pos    Pos
	User   string  `yaml:"user"`
	Role   string  `yaml:"role"`
	Group  string  `yaml:"group"`
	Absent bool    `yaml:"absent"` // the name need not exist, so it is no slip if it does not
	Can    []Grant `yaml:"can"`
	Cannot []Grant `yaml:"cannot"`
}

func (a *PolicyAssertion) check() error {
	switch {
	case a.Group == "" && (a.User == "") == (a.Role == ""), a.Group != "" && a.User+a.Role != "":
		return errors.New("an assertion is about one user or one role, or else one group")
	case len(a.Can)+len(a.Cannot) == 0:
		return errors.New("an assertion needs can or cannot")
	}
	return nil
}

func required(key, value string) error {
	if value == "" {
		return badKey(key, "is missing")
	}
	return nil
}

// A Moment is a date, with a time of day or else at its start, in UTC unless it names an offset.
type Moment time.Time

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Moment) UnmarshalText(text []byte) error {
	for _, layout := range []string{time.RFC3339, "2006-01-02 15:04:05Z07:00", time.DateTime, "2006-01-02 15:04", "2006-01-02 15:04 UTC", time.DateOnly} {
		if t, err := time.Parse(layout, string(text)); err == nil && t.Year() >= 1970 && t.UTC().Year() <= 9999 {
			*m = Moment(t.UTC())
			return nil
		}
	}
	return errors.New("must be a moment like 2030-06-01 or 2030-06-01T17:00:00Z")
}
