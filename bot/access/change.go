package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
)

const (
	maxGroup     = 256
	writeTimeout = time.Minute
)

// A DryRun is the error of a change that passed every rule, and was not made because of --dry-run.
type DryRun struct{ Tx *Tx }

func (*DryRun) Error() string { return "dry run" }

// unchecked lists permissions that the gate has yet to be asked about.
type unchecked []string

func (unchecked) Error() string { return "permissions to check" }

type job struct {
	ctx    context.Context
	caller *bot.Caller
	edit   func(*Tx) error
	entry  *audit.Entry // nil for none

	ruled   bool
	dry     bool
	cleared []string                // permissions that the gate has allowed, the command's own first
	groups  map[string]groupsAnswer // by identity

	stored []store.Entry
	err    error
	done   chan struct{}
}

// Change makes a change for a call: edit builds it, the rules check it, and it is durable when
// Change returns nil. Changes are made one at a time, so edit must be quick and must not wait.
// It may be run more than once, and must have no effect but on the Tx and its own results.
func (e *Engine) Change(ctx context.Context, call *bot.Call, edit func(*Tx) error) error {
	cleared, groups := []string{call.Permission}, map[string]groupsAnswer{}
	for {
		entry := audit.Of(call)
		entry.Undoable = call.Spec.Previews
		j := &job{ctx: ctx, caller: &call.Caller, edit: edit, entry: &entry, ruled: true, dry: call.Args.Bool("dry-run"), cleared: cleared, groups: groups}
		err := e.submit(j)
		// The chain and the platforms may be slow, so they are asked out here, and the change is then built again.
		if questions, ok := errors.AsType[unaskedGroups](err); ok {
			e.askGroups(ctx, &call.Caller, questions, groups)
			continue
		}
		more, ok := errors.AsType[unchecked](err)
		if !ok {
			if err == nil && len(j.stored) > 0 {
				call.Recorded = entry.ID
			}
			return err
		}
		for _, permission := range more {
			if err := call.Require(ctx, permission); err != nil {
				return err
			}
		}
		cleared = append(cleared, more...)
	}
}

// Maintain makes a change that is the bot's own doing, so that no rule checks it. The audit trail
// has it under the name what, on the caller's account; with no name, it is not worth an entry.
func (e *Engine) Maintain(ctx context.Context, caller *bot.Caller, what string, edit func(*Tx) error) error {
	j := &job{ctx: ctx, caller: caller, edit: edit}
	if what != "" {
		entry := audit.By(caller)
		entry.Detail, j.entry = what, &entry
	}
	return e.submit(j)
}

func (e *Engine) submit(j *job) error {
	j.done = make(chan struct{})
	e.writing.Add(1)
	defer e.writing.Add(-1)
	select {
	case e.jobs <- j:
		<-j.done
		return j.err
	case <-j.ctx.Done():
		return j.ctx.Err()
	case <-e.stopped:
		return bot.Errorf(bot.Unavailable, "The bot is shutting down.")
	}
}

// write stores the changes that are waiting as one transaction, since the cost is in the sync.
func (e *Engine) write(ctx context.Context) {
	for {
		var group []*job
		select {
		case <-ctx.Done():
			return
		case j := <-e.jobs:
			group = append(group, j)
		}
		for waiting := true; waiting && len(group) < maxGroup; {
			select {
			case j := <-e.jobs:
				group = append(group, j)
			default:
				waiting = false
			}
		}
		e.answer(ctx, group)
	}
}

// answer stores a group of changes, and tells each its result.
func (e *Engine) answer(ctx context.Context, group []*job) {
	tried, err := e.commit(ctx, group)
	if errors.Is(err, store.ErrNoSpace) && len(group) > 1 {
		// One that only takes access away may still fit, and must not fail for the company that it came in.
		for alone := range slices.Chunk(group, 1) {
			e.answer(ctx, alone)
		}
		return
	}
	for _, j := range group {
		if err != nil {
			j.err = storeError(err, tried)
			j.stored = nil
		}
		for _, entry := range j.stored {
			e.trail.Mirror(entry)
		}
		close(j.done)
	}
}

func storeError(err error, tried bool) error {
	switch {
	case errors.Is(err, store.ErrNoSpace):
		return &bot.Error{Kind: bot.Unavailable, Msg: "The bot's disk is nearly full, so nothing was changed.", Err: err}
	case !tried:
		return &bot.Error{Kind: bot.Unavailable, Msg: "The store cannot be written to, so nothing was changed.", Err: err}
	}
	return &bot.Error{Kind: bot.Unavailable, Msg: "The store did not confirm the change. Check whether it was made before you try again.", Err: err}
}

// commit also reports whether the store was given the changes.
func (e *Engine) commit(ctx context.Context, group []*job) (tried bool, _ error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
	defer cancel()
	for {
		asOf, base := e.now(), e.state.Load()
		next := base.fork()
		revision, err := e.store.Update(ctx, base.revision, func(missed []store.Row) (batch store.Batch, err error) {
			for _, row := range missed {
				if err := next.apply(row); err != nil {
					return batch, err
				}
			}
			batch.UsesReserve = true // until a job does more than take away
			for _, j := range group {
				next, j.err = e.run(j, next, &batch)
			}
			tried = true
			return batch, nil
		})
		if errors.Is(err, store.ErrBehind) {
			if err = e.refresh(ctx); err == nil {
				continue
			}
		}
		if err == nil {
			next = next.fork() // a DryRun may still be reading it
			next.revision = revision
			e.publish(base, next, asOf)
		}
		return tried, err
	}
}

// run adds one job to the batch, and returns the State after it. A job that fails leaves no trace.
func (e *Engine) run(j *job, before *State, batch *store.Batch) (after *State, err error) {
	defer func() {
		if v := recover(); v != nil {
			after, err = before, fmt.Errorf("panic: %v\n%s", v, debug.Stack())
		}
	}()
	j.stored = nil // from an earlier try
	tx := newTx(before, j.caller, e.Now())
	tx.around = *e.around.Load()
	if err := j.build(tx); err != nil {
		return before, err
	}
	rows, changes, err := tx.encode()
	if err != nil || len(rows)+len(tx.items)+len(tx.entries) == 0 {
		return before, err
	}
	if j.entry != nil {
		j.entry.Type, j.entry.Result, j.entry.Changes, j.entry.Undoes = audit.Changed, audit.OK, changes, tx.Undoes
		j.entry.Format = tx.installed().Format
		j.entry.Undoable = j.entry.Undoable && tx.undoable()
		tx.narrate(j.entry)
		e.trail.Stamp(j.entry)
		tx.Audit(*j.entry)
	}
	stored := make([]store.Entry, len(tx.entries))
	for i := range tx.entries {
		e.trail.Stamp(&tx.entries[i])
		if stored[i], err = tx.entries[i].Encode(); err != nil {
			return before, err
		}
	}
	j.stored = stored
	batch.Entries = append(batch.Entries, stored...)
	batch.Items = append(batch.Items, tx.items...)
	batch.Rows = append(batch.Rows, rows...)
	batch.UsesReserve = batch.UsesReserve && tx.onlyTakesAway()
	return tx.State, nil
}

// build runs the edit and the rules. A missing permission is reported ahead of any rule's refusal, which would tell more.
func (j *job) build(tx *Tx) (err error) {
	if err := j.ctx.Err(); err != nil {
		return err
	}
	if !j.ruled {
		err := j.edit(tx)
		return cmp.Or(err, tx.err)
	}
	tx.permission, tx.groupAnswers = j.cleared[0], j.groups
	if tx.rights, err = tx.Before.Rights(j.caller, tx.Now); err != nil {
		return err
	}
	refusal := j.edit(tx)
	if refusal == nil {
		tx.dropDeletedIncludes()
		refusal = tx.enforce()
	}
	more := distinct(without(tx.needs, j.cleared))
	denied := bot.AsError(refusal)
	switch {
	case len(more) > 0:
		return unchecked(more)
	case refusal != nil && len(tx.unasked) > 0:
		return tx.unasked
	case refusal != nil && tx.assumedGroups && denied.Kind == bot.Denied:
		return bot.Errorf(bot.Denied, "%s I could not learn their groups, so I take them to be in any.", denied.Msg)
	case refusal == nil && j.dry:
		return &DryRun{tx}
	case refusal == nil:
		tx.leaveNotices()
	}
	return refusal
}
