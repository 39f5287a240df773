package bot

const scheduleCreate = "bot:run:schedule:create"

// MakesSchedule reports whether the command is the built-in one whose argument "command" is another command.
func (s *Spec) MakesSchedule() bool { return s != nil && s.Permission() == scheduleCreate }

// CheckScheduled reads the command inside a `schedule create`, and passes any other. If that holds a secret, it marks and refuses
// the outer one. This must come before the gate, which would put the text in the audit trail.
func (c *Command) CheckScheduled(catalog *Catalog, parse func(text string) Command) error {
	if !catalog.Find(c.Noun, c.Verb).MakesSchedule() {
		return nil
	}
	inner := parse(c.Args.Get("command"))
	switch {
	case inner.Secret:
		c.Secret = true
		return Errorf(Invalid, "That command is kept and shown to others, so it cannot hold a secret.")
	case catalog.Find(inner.Noun, inner.Verb).MakesSchedule():
		return Errorf(Invalid, "A schedule cannot make a schedule.")
	}
	return nil
}
