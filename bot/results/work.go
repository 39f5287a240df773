package results

import (
	"encoding/json"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/triggers"
)

// A Command is one of those that help lists.
type Command struct {
	Name       string `json:"name"`
	Usage      string `json:"usage"`
	Summary    string `json:"summary"`
	Permission string `json:"permission"`
}

// Commands is the result of help.
type Commands struct {
	Commands []Command `json:"commands"`
}

// A Request is a role or a command that waits for approval, and then what came of it.
type Request struct {
	ID          string          `json:"id"`
	Status      string          `json:"status"`
	User        string          `json:"user"`
	Identity    string          `json:"identity,omitempty"`
	Channel     string          `json:"channel,omitempty"`
	Via         string          `json:"via,omitempty"`
	ViaName     string          `json:"via_name,omitempty"`
	Role        string          `json:"role,omitempty"`
	Seconds     float64         `json:"seconds,omitempty"`
	Reason      string          `json:"reason,omitempty"`
	Command     string          `json:"command,omitempty"`
	Job         string          `json:"job,omitempty"`
	Args        bot.Args        `json:"args,omitempty"`
	Inputs      []Input         `json:"inputs,omitempty"`
	Unconfirmed bool            `json:"unconfirmed,omitempty"` // it waits for its asker's own yes
	ApprovedBy  []string        `json:"approved_by"`
	Approvers   []string        `json:"approvers,omitempty"` // who can approve it now
	Needed      int             `json:"needed,omitempty"`    // approvals that it still waits for
	Created     time.Time       `json:"created"`
	Expires     time.Time       `json:"expires,omitzero"`
	Outcome     string          `json:"outcome,omitempty"` // in words
	Result      json.RawMessage `json:"result,omitempty"`  // the command's data

	// These are about the caller.
	Own        bool   `json:"own,omitempty"`
	MayApprove bool   `json:"may_approve,omitempty"`
	WhyNot     string `json:"why_not,omitempty"`
}

// An Input is a file that is frozen with a command.
type Input struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

// Requests is the result of request list.
type Requests struct {
	Requests []Request `json:"requests"`
	Paging
}

// Jobs is the result of job list.
type Jobs struct {
	Jobs []jobs.View `json:"jobs"`
}

// Log is the result of job log.
type Log struct {
	Job   string `json:"job"`
	State string `json:"state"`
	Log   string `json:"log"`
}

// Locks is the result of lock list.
type Locks struct {
	Locks []jobs.LockView `json:"locks"`
}

// Schedules is the result of schedule list.
type Schedules struct {
	Schedules []triggers.ScheduleView `json:"schedules"`
}
