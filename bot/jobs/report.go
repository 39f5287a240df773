package jobs

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// A View is a job as programs see it.
type View struct {
	ID      string    `json:"id"`
	State   string    `json:"state"`
	User    string    `json:"user"`
	Command string    `json:"command"`
	Lock    string    `json:"lock,omitempty"`
	Request string    `json:"request,omitempty"`
	Created time.Time `json:"created"`
	Started time.Time `json:"started,omitzero"`
	Ended   time.Time `json:"ended,omitzero"`

	Via     string `json:"via,omitempty"` // the kind of program that started it, if no person did
	Private bool   `json:"private,omitempty"`
}

// Reported is the data of Report. A Go command's own fields stand beside these.
type Reported struct {
	View
	Job       string          `json:"job"`
	Files     []fileView      `json:"files,omitempty"`
	OwnOutput bool            `json:"own_output,omitempty"`
	Output    json.RawMessage `json:"output,omitempty"` // the JSON that the program printed
}

// ViewOf returns what anyone who may see a job is told of it.
func ViewOf(job *Job) View {
	return View{job.ID, job.State, job.Name, job.Line, job.Lock, job.Request, job.Created, job.Started, job.Ended, job.Starter.Via, job.Private}
}

const starterAlone = "Its output is for its starter alone, while they may run the command."

// resultOf returns the reply that an ended job gave, as far as the caller may read it.
func (s *Service) resultOf(ctx context.Context, call *bot.Call, job *Job) (bot.Reply, error) {
	reply := bot.Reply{Text: job.Outcome.Text, Error: bot.Kind(job.Outcome.Error), Data: withFields(nil, resultFields{Job: job.ID, State: job.State})}
	if job.Sealed && !readsPrivate(ctx, s.Engine.LastKnown(), call, job) {
		reply.Text = starterAlone
		return reply, nil
	}
	encoded, err := io.ReadAll(s.contentOf(job.ID, job.Sealed).reader(ctx, resultPart))
	if err != nil || len(encoded) == 0 {
		return reply, err
	}
	var kept result
	err = json.Unmarshal(encoded, &kept)
	reply.Text, reply.Output, reply.Data, reply.Prose = kept.Text, kept.Output, kept.Data, kept.Prose
	if kept.FromLog && call.Spec.Builtin() && call.Args.Bool("no-log") {
		reply.Output = ""
	}
	reply.Private, reply.Files = job.Sealed, s.filesOf(job)
	return reply, err
}

// Report describes a job, with its result if it has ended. The reply's Error is the job's.
func (s *Service) Report(ctx context.Context, call *bot.Call, job *Job) (reply bot.Reply, err error) {
	fields := resultFields{Job: job.ID, State: job.State, OwnOutput: s.hasOwnOutput(job)}
	switch {
	case job.Outcome != nil:
		if reply, err = s.resultOf(ctx, call, job); err != nil {
			return reply, err
		}
		reply.Text = "\n" + reply.Text
	case job.State == Held: // an approver has to be able to read what it would be given
		reply.Files, reply.Private, fields.Files = s.filesOf(job), job.Private && len(job.Files) > 0, viewFiles(job.Files)
	default:
		reply.Buttons = []bot.Button{{Label: "Cancel", Command: "bot:job cancel " + job.ID}}
		reply.Text = s.whyQueued(job)
	}
	if reply.Text == "\n" || reply.Text == "\nDone." {
		reply.Text = ""
	}
	reply.Text = Summary(job, s.Engine.Now()) + reply.Text
	reply.Data = withFields(withFields(reply.Data, fields), ViewOf(job))
	return reply, nil
}

// hasOwnOutput tells a client that the job's log is only its progress, and that its output comes with the result.
func (s *Service) hasOwnOutput(job *Job) bool {
	noun, verb, _ := strings.Cut(job.Command, " ")
	spec := s.Catalog().Find(noun, cmp.Or(verb, "run"))
	return spec != nil && spec.Job != nil && spec.Job.OwnOutput
}

func (s *Service) mayReadLog(ctx context.Context, call *bot.Call, job *Job) error {
	if job.Private && !readsPrivate(ctx, s.Engine.LastKnown(), call, job) {
		return bot.Errorf(bot.Denied, starterAlone)
	}
	return nil
}

// ReadLog returns a job's log so far, as text and as a file.
func (s *Service) ReadLog(ctx context.Context, call *bot.Call, job *Job) (string, bot.Blob, error) {
	if err := s.mayReadLog(ctx, call, job); err != nil {
		return "", bot.Blob{}, err
	}
	c := s.contentOf(job.ID, job.Private)
	if r := s.runOf(job.ID); r != nil {
		_ = r.log.flush(ctx, c) // what the store has will do
	}
	log, err := io.ReadAll(c.reader(ctx, logPart))
	return string(log), bot.BlobOf(logName(job), log), err
}

// FollowLog gives a job's log to write as it grows, until the job ends. It stops once the caller may no longer read it.
func (s *Service) FollowLog(ctx context.Context, call *bot.Call, job *Job, write func(lines string) error) error {
	leave, err := s.joinWaiters(call)
	if err != nil {
		return err
	}
	defer leave()
	checked := func(lines string) error {
		v, err := s.viewer(ctx, call)
		if err != nil {
			return err
		}
		current, err := s.lookUp(ctx, v.rights.State, job.ID)
		if err != nil {
			return err
		}
		if current == nil || !v.sees(current) {
			return bot.Errorf(bot.Denied, "You may no longer see that job.")
		}
		if err := cmp.Or(call.Require(ctx, call.Permission), s.mayReadLog(ctx, call, current)); err != nil {
			return err
		}
		return write(lines)
	}
	if err := checked(""); err != nil {
		return err
	}
	return s.follow(ctx, job.ID, checked)
}

func (s *Service) follow(ctx context.Context, id string, write func(lines string) error) error {
	for from := 0; ; {
		// The job is read first: if it has ended, then all of its log is stored.
		job, err := s.lookUp(ctx, s.Engine.LastKnown(), id)
		if err != nil || job == nil {
			return err
		}
		lines, next, err := s.contentOf(id, job.Private).read(ctx, logPart, from)
		from = next
		switch {
		case err != nil:
			return err
		case len(lines) > 0:
			if err := write(string(lines)); err != nil {
				return err
			}
		case !job.Ended.IsZero():
			return nil
		case closed(s.stopping) && s.runOf(id) == nil:
			return bot.Errorf(bot.Unavailable, "The bot is shutting down.")
		case !pause(ctx, 100*time.Millisecond):
			return ctx.Err()
		}
	}
}
