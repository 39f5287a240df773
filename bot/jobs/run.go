package jobs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/store"
)

// A run is a job in the process that carries it out.
type run struct {
	s        *Service
	call     *bot.Call // a copy, which outlasts the caller's
	task     Task
	settings settings
	files    *folder
	log      *jobLog

	// These belong to the goroutine that carries the job out. Those that watch it read its record instead.
	job      Job
	entry    audit.Entry
	unstored []store.Item // of its files, which the store did not take at first

	id      string
	started chan struct{}
	program atomic.Pointer[string]
	display display
}

func (s *Service) newRun(original *bot.Call, task Task, settings settings, files *folder) *run {
	call, message := *original, *original.Message
	call.Message = &message
	r := &run{s: s, call: &call, task: task, settings: settings, files: files, entry: task.Entry, started: make(chan struct{})}
	r.job = Job{
		ID: newID(), Name: call.Caller.Name(), Request: call.Request, Command: call.Spec.Name(),
		Line: bot.Clip(requests.CommandLine(call.Spec, task.Entry.Args), 2000), Permission: call.Permission, Private: call.Spec.Private,
		Announce: settings.Announce, Limit: settings.MaxConcurrent, Runner: s.name, Process: outside.Self(),
	}
	if settings.Lock != nil {
		r.job.Lock = lockKey(settings.Lock(&call))
	}
	state := s.Engine.LastKnown()
	r.job.Starter, r.job.Label = state.PartyOf(&message), labelOf(state, &call.Caller)
	if request := access.Get[*requests.Request](state, call.Request); request != nil {
		r.job.ID, r.job.Starter, r.job.Approvers = cmp.Or(request.Command.Job, r.job.ID), request.Asker, approversOf(request)
		r.display.inChat = request.Tell
	}
	r.id, r.log = r.job.ID, newLog(settings)
	r.display.inChat = r.display.inChat || call.Chat
	call.JobID, call.Log = r.id, r.log
	call.Running = func(process string) { r.program.Store(&process) }
	r.entry.Type, r.entry.Job = audit.Ran, r.id
	return r
}

func approversOf(request *requests.Request) (ids []string) {
	for _, p := range request.Approvers {
		ids = append(ids, p.User)
	}
	return ids
}

// open stores the job as running or queued, or says why it is neither.
func (r *run) open(ctx context.Context, key keyClaim) error {
	s := r.s
	if r.call.Async && closed(s.stopping) {
		return bot.Errorf(bot.Unavailable, "The bot is shutting down, so the command was not run.")
	}
	if r.files.out == "" {
		r.files.out = s.spares.take(r.job.Permission)
	}
	var err error
	if r.call.Out, err = r.files.makeOut(); err != nil {
		return err
	}
	r.job.Folders = []string{r.files.in, r.files.out}
	s.Trail.Stamp(&r.entry)
	r.job.Entry = r.entry.ID
	s.adopt(r)
	var refusal error
	err = s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		refusal = cmp.Or(key.take(tx, r.id), r.enter(tx))
		return refusal
	})
	if err == nil {
		return nil
	}
	s.drop(r.id)
	if refusal != nil {
		return refusal
	}
	return errNotStored(err)
}

func errNotStored(cause error) error {
	return &bot.Error{Kind: bot.Unavailable, Msg: "The audit trail cannot be written, so the command was not run.", Err: cause}
}

// answer carries the job out and returns its result. For a caller who does not wait, it returns its id.
func (r *run) answer(ctx context.Context) bot.Reply {
	if !r.call.Async {
		return r.carryOut(ctx)
	}
	r.call.Conversation, r.call.Started = nil, nil
	reply := r.s.accepted(&r.job)
	result, patience := make(chan bot.Reply, 1), r.call.Patience
	go func() { result <- r.carryOut(r.s.life) }()
	if patience == 0 {
		return reply
	}
	select {
	case reply = <-result:
	case <-time.After(patience):
	case <-ctx.Done():
	}
	return reply
}

// A cancellation is why a job's context ended when someone asked for that.
type cancellation struct{ by string }

func (cancellation) Error() string { return "cancelled" }

var errTimedOut = errors.New("timed out")

func (r *run) carryOut(ctx context.Context) bot.Reply {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	queued := r.job.State == Queued
	if !queued {
		close(r.started)
	}
	stopWatching := r.watch(ctx, stop)
	var end ending
	if err := r.prepare(ctx, queued); err != nil {
		end = r.neverStarted(ctx, err)
	} else {
		r.announceStart()
		end = r.execute(ctx)
	}
	r.collectFiles(&end)
	stopWatching()
	return r.finish(end)
}

// prepare waits for the job's turn, and then has the decision made again.
func (r *run) prepare(ctx context.Context, queued bool) error {
	if queued {
		if err := r.awaitTurn(ctx); err != nil {
			return err
		}
		close(r.started)
		if err := r.renewCaller(ctx); err != nil {
			return err
		}
	}
	if err := r.task.Decide(ctx, r.call, queued); err != nil {
		return err
	}
	if row := r.row(); row != nil && row.CancelledBy != "" {
		return cancellation{row.CancelledBy}
	}
	return ctx.Err()
}

// renewCaller refuses a job whose starter's credential, or any of whose approvals, has ended while it waited.
// The starter's groups become those that the platform tells now.
func (r *run) renewCaller(ctx context.Context) error {
	now, err := r.s.Desk.CallerNow(ctx, r.job.Starter)
	if err != nil {
		return err
	}
	r.call.Caller.Groups = now.Groups
	if r.job.Request == "" {
		return nil
	}
	return r.s.Desk.StillApproved(ctx, r.job.Request)
}

// row returns the job as it is stored, or nil.
func (r *run) row() *Job { return access.Get[*Job](r.s.Engine.LastKnown(), r.id) }

// An ending is how a job came out.
type ending struct {
	state   string
	ran     bool
	reply   bot.Reply
	err     *bot.Error // nil for OK
	fromLog bool       // the reply's Output is the log, or a part of it
	by      string     // who cancelled it
}

func (r *run) neverStarted(ctx context.Context, err error) ending {
	cancelled, isCancelled := errors.AsType[cancellation](errors.Join(err, context.Cause(ctx)))
	name := r.call.Spec.Name()
	end := ending{state: Cancelled, by: cancelled.by}
	switch {
	case isCancelled:
		end.err = &bot.Error{Kind: bot.Failed, Msg: fmt.Sprintf("`!!%s` was cancelled by %s before it started.", name, cancelled.by)}
	case ctx.Err() != nil || errors.Is(err, errStopping):
		end.err = &bot.Error{Kind: bot.Unavailable, Msg: fmt.Sprintf("The bot is shutting down, so `!!%s` was not run.", name)}
	default:
		end.state, end.err = Failed, bot.AsError(err)
	}
	end.reply = bot.Failure(end.err)
	return end
}

// execute runs the handler within its timeout. A handler that returns no output of its own has its log as that.
func (r *run) execute(ctx context.Context) ending {
	limited, cancel := context.WithTimeoutCause(ctx, r.settings.Timeout, errTimedOut)
	defer cancel()
	reply, err := r.handle(limited)
	r.log.close()
	if err == nil && reply.Error != "" {
		err = &bot.Error{Kind: reply.Error, Msg: reply.Text, Output: reply.Output, Private: reply.Private}
	}
	end := ending{state: OK, ran: true, reply: reply}
	if err != nil {
		end.state, end.err = Failed, new(*bot.AsError(err))
		r.explainStop(context.Cause(limited), &end)
		end.err.Private = end.err.Private || r.call.Spec.Private
		end.reply = bot.Failure(end.err)
		end.reply.Data = reply.Data
	}
	end.reply.Private = end.reply.Private || r.call.Spec.Private
	if end.reply.Output == "" && (err != nil || reply.Text == "") {
		end.reply.Output, end.fromLog = r.log.excerpt(), true
	}
	if end.err != nil {
		end.err.Output = end.reply.Output
	}
	return end
}

func (r *run) handle(ctx context.Context) (reply bot.Reply, err error) {
	defer func() {
		if v := recover(); v != nil {
			reply, err = bot.Reply{}, fmt.Errorf("panic in %s: %v\n%s", r.call.Spec.Name(), v, debug.Stack())
		}
	}()
	return r.task.Run(ctx, r.call)
}

// explainStop words the failure of a job that was told to stop. The handler's own error only says that it did.
func (r *run) explainStop(cause error, end *ending) {
	var what string
	switch cancelled, isCancelled := errors.AsType[cancellation](cause); {
	case cause == nil:
		return
	case isCancelled:
		end.state, end.by, end.err.Kind = Cancelled, cancelled.by, bot.Failed
		what = "was cancelled by " + cancelled.by + ", and may have done part of its work"
	case errors.Is(cause, errTimedOut):
		end.err.Kind = bot.Failed
		what = "timed out after " + brief(r.settings.Timeout) + ", and was stopped"
	default:
		end.err.Kind = bot.Unavailable
		what = "was cut short, and may have done part of its work"
	}
	end.err.Msg = fmt.Sprintf("`!!%s` %s.", r.call.Spec.Name(), what)
}
