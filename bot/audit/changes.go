package audit

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/store"
)

// ReadRequest makes the entry of a step of a request tell that step: held, approved, denied, withdrawn, expired or failed.
// With "ok" in its place, a command that was only asked for would read as one that ran.
func (e *Entry) ReadRequest() {
	isStep := e.Command == "" || strings.HasPrefix(e.Permission, "bot:auth:request:") || !strings.HasPrefix(e.Permission, "bot:")
	at := slices.IndexFunc(e.Changes, func(c Change) bool { return c.Kind == "request" && c.After != nil })
	var r store.Request
	if !isStep || at < 0 || strings.HasPrefix(e.Detail, "upgrade") || json.Unmarshal(e.Changes[at].After, &r) != nil {
		return
	}
	e.Request = r.ID
	if r.Command != nil {
		e.Job = r.Command.Job
	}
	switch {
	case e.Changes[at].Before == nil:
		e.Result = Held
		return
	case e.Permission == "bot:auth:request:approve":
		e.Result = approved
	case e.Permission == "bot:auth:request:confirm":
		e.Result = "confirmed"
	default:
		e.Result = r.Status
	}
	if r.Command != nil {
		e.Concerns = r.Command.Permission
	}
}

// readReceivers finds whom and which roles a change of format 1 is about. Those have only their records and arguments to tell.
// The names are what finds a user or a role that has been deleted since.
func (e *Entry) readReceivers() {
	var typedUser, typedRole string
	if e.Command == "role assign" || e.Command == "role unassign" {
		typedUser, typedRole = e.Args.Get("who"), e.Args.Get("name")
	}
	for _, c := range e.Changes {
		switch c.Kind {
		case "assignment":
			subject, rest, _ := strings.Cut(c.ID, " ")
			role, _, _ := strings.Cut(rest, " ")
			e.Receivers = append(e.Receivers, Named{ID: subject, Name: typedUser})
			e.Roles = append(e.Roles, Named{ID: role, Name: typedRole})
		case "user":
			e.Receivers = append(e.Receivers, c.named())
		case "role":
			e.Roles = append(e.Roles, c.named())
		}
	}
}

// named returns the user or the role that a change is of, with its latest name.
func (c Change) named() Named {
	var record struct{ Name string }
	for _, side := range []json.RawMessage{c.Before, c.After} {
		_ = json.Unmarshal(side, &record) // a side that did not exist has no name
	}
	return Named{ID: c.ID, Name: record.Name}
}

// isRead is true of a built-in command that succeeded and changed nothing, such as help.
// Those that hand over all the data are worth seeing, and so is echo, which stands for a team's command.
func (e *Entry) isRead() bool {
	notable := []string{"bot:util:echo:run", "bot:util:backup:get", "bot:auth:policy:export"}
	if e.Job != "" && e.Via != "" || strings.HasPrefix(e.Permission, "bot:run:post:") || strings.HasPrefix(e.Permission, "bot:run:hook:") {
		return false
	}
	return e.Type == Ran && e.Result == OK && strings.HasPrefix(e.Permission, "bot:") && !slices.Contains(notable, e.Permission)
}
