package bot

import (
	"context"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/config"
)

// Args are a command's values by argument name.
type Args map[string][]string

// Has reports whether the argument was given, or has a default.
func (a Args) Has(name string) bool { return len(a[name]) > 0 }

// Get returns an argument's value, or "".
func (a Args) Get(name string) string { return strings.Join(a[name], " ") }

// Bool returns a Bool argument, or false.
func (a Args) Bool(name string) bool { return a.Get(name) == "true" }

// Int returns an Int argument, or 0.
func (a Args) Int(name string) int {
	n, _ := strconv.Atoi(a.Get(name))
	return n
}

// Duration returns a Duration argument, or 0.
func (a Args) Duration(name string) time.Duration {
	d, _ := config.ParseDuration(a.Get(name))
	return d
}

// A Call is a command with its arguments checked, as its handler gets it.
type Call struct {
	*Message
	Spec       *Spec
	Args       Args
	Who        map[string]Who // each Subject argument that was given
	Permission string
	Catalog    *Catalog

	// Require asks the gate for a further permission, and returns its refusal.
	Require func(ctx context.Context, permission string) error
	// Request is the approved request that this call carries out, if any.
	Request string
	// These are set for a Job. What is written to Log is cleaned and redacted. Paths has a private copy of each
	// File argument, by name. Files that are left in the folder Out go with the result.
	JobID string
	Log   io.Writer
	Paths map[string]string
	Out   string
	// Running, if set, is to be told of the process group that does the job's work; see package outside.
	Running func(process string)

	// Recorded is the ID of the audit entry of the change that the call made, if it made one.
	Recorded string
}

// NeedsApproval reports whether the call must wait for other people. One that carries out a request has done so.
func (c *Call) NeedsApproval() (bool, error) {
	switch a := c.Spec.Approvals; {
	case a == nil || c.Request != "":
		return false, nil
	case a.When == nil:
		return true, nil
	default:
		return a.When(c)
	}
}

// NeedsConfirmation reports whether the caller must first be asked whether they mean it.
func (c *Call) NeedsConfirmation() bool {
	return c.Spec.Job != nil && c.Spec.Job.Confirm && c.Request == "" && !c.Caller.Unattended()
}

// Detach says that slow work has begun, so that the caller's next command need not wait for it.
func (c *Call) Detach() {
	if c.Started != nil {
		c.Started()
	}
}

// Notify sends a notice ahead of the result. Listeners that give one reply only drop it.
func (c *Call) Notify(ctx context.Context, text string) {
	if c.Conversation != nil {
		_ = c.Conversation.Send(ctx, Reply{Text: text, Interim: true}) // the result matters; a lost notice does not
	}
}
