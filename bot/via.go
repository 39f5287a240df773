package bot

// A Via is what speaks for a user when no person is at a keyboard. It is empty for a person.
// A caller that has one approves nothing, and makes no credential.
type Via string

// The kinds of program that can be a caller.
const (
	ViaSchedule Via = "schedule"
	ViaHook     Via = "hook"
	ViaWorkload Via = "workload"
	ViaAgent    Via = "agent"
)

// Words names a program in a reply: "the schedule `nightly`", or "a schedule" if it has no name. It is "" for a person.
func (v Via) Words(name string) string {
	switch {
	case v == "":
		return ""
	case name != "":
		return "the " + string(v) + " " + Code(name)
	case v == ViaAgent:
		return "an agent"
	}
	return "a " + string(v)
}

// MustBePerson refuses a caller that has a Via. The deed completes "… cannot ".
func (c *Caller) MustBePerson(deed string) error {
	if c.Via == "" {
		return nil
	}
	return Errorf(Denied, "This call comes from %s, which cannot %s. Only a person can.", c.Via.Words(""), deed)
}

// FromSchedule is the listener of a call that one of the config's schedules makes. No real listener can have its name.
func FromSchedule() Endpoint { return Endpoint{Kind: "schedule", Name: "bot:schedule"} }

// Unattended reports whether a call comes from a schedule or a hook. Nobody waits for its answer, or could confirm it.
func (c *Caller) Unattended() bool { return c.Via == ViaSchedule || c.Via == ViaHook }

// Permissions returns the message permission of a message's listener. One of the config's schedules has no listener, and needs none.
func (m *Message) Permissions() []string {
	if m.Caller.Listener == FromSchedule() {
		return nil
	}
	return []string{m.Caller.Listener.Permission(m.Format)}
}
