package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
)

const (
	maxQueuedEach = 20 // for one lock, or for one command that has none
	maxQueued     = 500
	// approvedWaits is how long an approved command with no queue of its own waits for its turn.
	// Refusing it at once would throw the approvals away.
	approvedWaits = time.Hour
)

var errStopping = errors.New("the bot is stopping")

func lockKey(text string) string { return strings.ToLower(strings.TrimSpace(text)) }

// keepsPlace reports whether a job has its lock, and counts against its command's limit. A lost one may still be at work.
func keepsPlace(job *Job) bool { return job.State == Running || job.State == Lost }

// sameLine reports whether two jobs wait for the same thing, and so must start in order.
func sameLine(a, b *Job) bool {
	return a.Lock == b.Lock && (a.Lock != "" || a.Command == b.Command)
}

// An obstacle is why a job cannot start now. Its words name no argument, since the reader may have no right to see one.
type obstacle struct {
	kind  bot.Kind
	words string // a sentence without its full stop
	then  string // what follows it in a refusal
}

const nothingRun = ". Nothing was run."

// obstacleTo returns what keeps a job from starting, or nil. most is the limit of its runner.
func obstacleTo(state *access.State, job *Job, now time.Time, most int) *obstacle {
	if lock := lockAgainst(state, job, now); lock != nil {
		return &obstacle{bot.Conflict, describeLock(lock), nothingRun}
	}
	var alike, here int
	var ahead *Job
	for other := range access.All[*Job](state) {
		switch {
		case other.ID == job.ID:
		case keepsPlace(other) && job.Lock != "" && other.Lock == job.Lock:
			return &obstacle{bot.Conflict, describeHolder(other), nothingRun}
		case keepsPlace(other):
			if other.Command == job.Command {
				alike++
			}
			if other.Runner == job.Runner {
				here++
			}
		// One that a person's lock has stopped does not hold up that person.
		case other.Turn < job.Turn && sameLine(other, job) && lockAgainst(state, other, now) == nil:
			ahead = other
		}
	}
	switch {
	case job.Limit > 0 && alike >= job.Limit:
		return &obstacle{bot.Limited, fmt.Sprintf("`!!%s` is already running, and its limit is %d at a time", job.Command, job.Limit), ". Try again when it has finished."}
	case here >= most:
		return &obstacle{bot.Limited, fmt.Sprintf("The bot is at its limit of %s at a time", bot.Count(most, "command")), ", so this one was not run. Try again shortly."}
	case ahead != nil && (job.Lock != "" || job.Limit > 0):
		return &obstacle{bot.Conflict, fmt.Sprintf("`!!%s` of %s (job %s) is waiting ahead of it", ahead.Command, person(ahead.Label, ahead.Name), bot.Code(ahead.ID)), nothingRun}
	}
	return nil
}

// patience is how long a job may wait for its turn.
func (s settings) patience(job *Job) time.Duration {
	if len(job.Approvers) > 0 {
		return cmp.Or(s.Queue, approvedWaits)
	}
	return s.Queue
}

// enter stores a new job: as running if nothing is in its way, and else at the end of the queue.
func (r *run) enter(tx *access.Tx) error {
	job := &r.job
	job.Created, job.Lease, job.Turn = tx.Now, tx.Now.Add(lease), 1
	var inLine, all int
	for other := range access.All[*Job](tx.State) {
		if other.State != Queued {
			continue
		}
		all++
		job.Turn = max(job.Turn, other.Turn+1)
		if sameLine(other, job) {
			inLine++
		}
	}
	switch in := obstacleTo(tx.State, job, tx.Now, r.settings.runs.MaxConcurrent); {
	case in == nil:
		r.begin(tx, job)
	case r.settings.patience(&r.job) == 0:
		return bot.Errorf(in.kind, "%s%s", in.words, in.then)
	case inLine >= maxQueuedEach || all >= maxQueued:
		return bot.Errorf(bot.Limited, "%s. The queue is full, so nothing was run. Try again later.", in.words)
	default:
		job.State, job.Started, job.Deadline = Queued, time.Time{}, time.Time{}
		r.entry.Result = Queued
		tx.Put(new(*job))
		tx.Audit(r.entry)
	}
	return nil
}

// begin marks a job as running, which gives it its lock.
func (r *run) begin(tx *access.Tx, job *Job) {
	job.State, job.Started, job.Turn = Running, tx.Now, 0
	job.Deadline = tx.Now.Add(r.settings.Timeout + r.settings.Grace)
	r.entry.Result = audit.Started
	tx.Put(new(*job))
	tx.Audit(r.entry)
}

var errNotYet = errors.New("it is not the job's turn")

// awaitTurn returns nil once the job is stored as running.
func (r *run) awaitTurn(ctx context.Context) error {
	s := r.s
	giveUp := r.job.Created.Add(r.settings.patience(&r.job))
	for tick := time.Tick(250 * time.Millisecond); ; {
		changed, state, now := s.Engine.Changed(), s.Engine.LastKnown(), s.Engine.Now()
		in := obstacleTo(state, &r.job, now, s.limits.Load().MaxConcurrent)
		switch {
		case closed(s.stopping):
			return errStopping
		case now.After(giveUp):
			words := cmp.Or(in, &obstacle{words: "Its turn came too late"}).words
			return bot.Errorf(bot.Conflict, "`!!%s` waited %s, and was not run. %s.", r.job.Command, brief(r.settings.patience(&r.job)), words)
		case in == nil:
			if err := r.takeTurn(ctx); !errors.Is(err, errNotYet) {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.stopping:
		case <-tick:
		case <-changed: // each look reads every job, so a long queue looks less often
			queued, _ := s.Depths()
			pause(ctx, time.Duration(queued)*time.Millisecond)
		}
	}
}

func (r *run) takeTurn(ctx context.Context) error {
	var next Job
	var refusal error
	err := r.s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		switch row := access.Get[*Job](tx.State, r.id); {
		case row == nil || row.State != Queued:
			refusal = bot.Errorf(bot.Unavailable, "This replica was out of touch for too long, so `!!%s` was not run.", r.job.Command)
		case row.CancelledBy != "":
			refusal = cancellation{row.CancelledBy}
		case obstacleTo(tx.State, row, tx.Now, r.s.limits.Load().MaxConcurrent) != nil:
			refusal = errNotYet
		default:
			refusal, next = nil, *row
			r.begin(tx, &next)
		}
		return refusal
	})
	switch {
	case err == nil:
		r.job = next
		return nil
	case refusal != nil:
		return refusal
	}
	return errNotStored(err)
}
