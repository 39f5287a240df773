package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/results"
)

const (
	longestWait = 24 * time.Hour
	maxListed   = 1000
	chatLines   = 20
)

type jobCommands struct{ *jobs.Service }

func (j jobCommands) specs() []bot.Spec {
	id := bot.Arg{Name: "id", Summary: "The job's id."}
	states := []string{jobs.Held, jobs.Queued, jobs.Running, jobs.OK, jobs.Failed, jobs.Cancelled, jobs.Lost}
	return []bot.Spec{{
		Noun: "job", Verb: "list", Summary: "List the newest jobs that you may see.", Run: j.list,
		Data: bot.DataOf[results.Jobs](),
		Args: []bot.Arg{
			{Name: "state", Flag: true, Choices: states, Summary: "Only those in this state."},
			{Name: "limit", Type: bot.Int, Flag: true, Summary: "How many: 10 in chat, else 100."},
		},
	}, {
		Noun: "job", Verb: "get", Summary: "Show a job with its result and files, or wait for it.", Run: j.get,
		Data: bot.DataOf[jobs.Reported](),
		Args: []bot.Arg{
			id,
			{Name: "wait", Type: bot.Duration, Flag: true, Summary: "Wait this long for it to end, and fail unless it succeeds."},
			{Name: "no-log", Type: bot.Bool, Flag: true, Summary: "Leave out the output that its log has too."},
		},
	}, {
		Noun: "job", Verb: "log", Summary: "Show what a job has printed.", Run: j.log,
		Data: append(bot.DataOf[results.Log](), bot.DataOf[jobs.View]()...),
		Args: []bot.Arg{
			id,
			{Name: "lines", Type: bot.Int, Flag: true, Summary: "How many: the last 20 in chat, else all."},
			{Name: "from", Type: bot.Int, Flag: true, Summary: "Start at this line, counting from 1."},
			{Name: "follow", Type: bot.Bool, Flag: true, Summary: "In the terminal, keep printing until it ends."},
		},
	}, {
		Noun: "job", Verb: "cancel", Summary: "Stop a job, or take it out of its queue.", Args: []bot.Arg{id}, Run: j.cancel,
		Data: bot.DataOf[jobs.View](),
	}}
}

func (j jobCommands) list(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	most := 100
	if call.Args.Has("limit") {
		most = call.Args.Int("limit")
	} else if call.Chat {
		most = 10
	}
	if most < 1 || most > maxListed {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--limit` must be from 1 to %d.", maxListed)
	}
	found, err := j.List(ctx, call, most, func(job *jobs.Job) bool { return job.State == cmp.Or(call.Args.Get("state"), job.State) })
	if err != nil {
		return bot.Reply{}, err
	}
	views, lines := []jobs.View{}, []string{}
	for _, job := range found {
		views = append(views, jobs.ViewOf(job))
		lines = append(lines, job.Created.Format("Jan 2 15:04 ")+jobs.Summary(job, j.Engine.Now()))
	}
	return bot.Answer(cmp.Or(strings.Join(lines, "\n"), "There is no job that you may see."), results.Jobs{Jobs: views})
}

func (j jobCommands) get(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	wait := call.Args.Duration("wait")
	if wait > longestWait {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--wait` is at most 24h.")
	}
	job, err := j.Find(ctx, call, call.Args.Get("id"))
	if err == nil && wait > 0 {
		job, err = j.Wait(ctx, call, job.ID, wait)
	}
	if err != nil {
		return bot.Reply{}, err
	}
	reply, err := j.Report(ctx, call, job)
	switch {
	case wait == 0:
		reply.Error = ""
	case job.Ended.IsZero():
		reply.Error, reply.Text = bot.Unavailable, reply.Text+" Wait for it again."
	case reply.Error != "": // whoever waits must not be told to try again, or to log in again
		reply.Error = bot.Failed
	}
	return reply, err
}

func (j jobCommands) log(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	for _, name := range []string{"lines", "from"} {
		if call.Args.Has(name) && call.Args.Int(name) < 1 {
			return bot.Reply{}, bot.Errorf(bot.Invalid, "`--%s` must be 1 or more.", name)
		}
	}
	job, err := j.Find(ctx, call, call.Args.Get("id"))
	if err != nil {
		return bot.Reply{}, err
	}
	if call.Args.Bool("follow") {
		return j.follow(ctx, call, job)
	}
	log, file, err := j.ReadLog(ctx, call, job)
	if err != nil {
		return bot.Reply{}, err
	}
	shown, note := someLines(call, log)
	reply, err := bot.Answer(note, results.Log{Job: job.ID, State: job.State, Log: shown})
	reply.Output, reply.Private = strings.TrimRight(shown, "\n"), job.Private
	if log == "" {
		reply.Text = jobs.Summary(job, j.Engine.Now()) + " It has printed nothing."
	} else if shown != log {
		reply.Files = []bot.Blob{file}
	}
	return reply, err
}

// someLines returns the part of a log that a call asks for and, if that is not all, which part it is.
func someLines(call *bot.Call, log string) (shown, note string) {
	total := strings.Count(strings.TrimSuffix(log, "\n"), "\n") + 1
	count := total
	if call.Args.Has("lines") {
		count = min(total, call.Args.Int("lines"))
	} else if call.Chat {
		count = min(total, chatLines)
	}
	first := min(total, cmp.Or(call.Args.Int("from"), total-count+1))
	last := min(total, first+count-1)
	if first == 1 && last == total {
		return log, ""
	}
	var part strings.Builder
	n := 0
	for line := range strings.Lines(log) {
		n++
		if n >= first && n <= last {
			part.WriteString(line)
		}
	}
	return part.String(), fmt.Sprintf("Lines %d to %d of %d. `--from` and `--lines` show others.", first, last, total)
}

func (j jobCommands) follow(ctx context.Context, call *bot.Call, job *jobs.Job) (bot.Reply, error) {
	err := errors.ErrUnsupported
	if streamer, ok := call.Conversation.(bot.Streamer); ok {
		err = j.FollowLog(ctx, call, job, func(lines string) error { return streamer.Stream(ctx, lines) })
	}
	if errors.Is(err, errors.ErrUnsupported) {
		return bot.Reply{}, bot.Errorf(bot.Invalid, "`--follow` is for the terminal. Over HTTP, use `GET /v1/jobs/%s/log`.", job.ID)
	} else if err != nil {
		return bot.Reply{}, err
	}
	if job, err = j.Find(ctx, call, job.ID); err != nil {
		return bot.Reply{}, err
	}
	return bot.Answer(jobs.Summary(job, j.Engine.Now()), jobs.ViewOf(job))
}

func (j jobCommands) cancel(ctx context.Context, call *bot.Call) (bot.Reply, error) {
	job, err := j.Find(ctx, call, call.Args.Get("id"))
	if err == nil {
		err = j.Cancel(ctx, call, job)
	}
	if err != nil {
		return bot.Reply{}, err
	}
	text := "Job " + bot.Code(job.ID) + " is cancelled, and will not run."
	view := jobs.ViewOf(job)
	if job.State == jobs.Held {
		view.State = jobs.Cancelled
	} else {
		text = "Job " + bot.Code(job.ID) + " has been told to stop."
	}
	return bot.Answer(text, view)
}
