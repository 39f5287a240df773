package jobs

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// resultWait is how long a finished job's answer waits for the store. After that the caller is answered, and the job keeps trying.
const resultWait = 2 * time.Second

// A result is a job's reply, as it is stored.
type result struct {
	Text   string          `json:"text,omitempty"`
	Output string          `json:"output,omitempty"`
	Data   json.RawMessage `json:"data,omitempty"`
	Prose  bool            `json:"prose,omitempty"`
	// FromLog says that Output is the log, or a part of it.
	FromLog bool `json:"from_log,omitempty"`
}

// finish stores how the job ended, which frees its lock, and returns its reply.
func (r *run) finish(end ending) bot.Reply {
	s, job := r.s, &r.job
	s.count(1) // a shutdown must not slip in between storing the end and showing it
	defer s.count(-1)
	r.log.close()
	job.State, job.Ended, job.CancelledBy, job.Live = end.state, s.Engine.Now(), end.by, text(r.display.message.Load())
	if !end.ran {
		job.Started = time.Time{}
	}
	reply := end.reply
	if reply.Text == "" && reply.Output == "" {
		reply.Text = "Done."
	}
	reply.Data = withFields(reply.Data, resultFields{Job: job.ID, State: job.State, Files: viewFiles(job.Files)})
	// A handler may hand out a secret although its command is not marked private.
	job.Sealed = reply.Private || bot.TokensIn(reply.String()+string(reply.Data)) != nil
	job.Outcome = &store.Outcome{Error: string(reply.Error)}
	r.noteResult(end)

	stored := r.storeEndAndWait(*job, reply, end.fromLog)
	r.showEnd(job)
	r.task.Ended(r.entry.Result)
	if s.Observe != nil {
		s.Observe(job.Command, job.State, job.Ended.Sub(cmp.Or(job.Started, job.Ended)))
	}
	if r.display.endStream(stored) && end.fromLog {
		reply.Output = ""
	}
	if r.display.inChat {
		r.addForChat(&reply, end)
	}
	reply.Files = append(reply.Files, s.filesOf(job)...)
	return reply
}

func (r *run) noteResult(end ending) {
	var err error
	if end.err != nil {
		err = end.err
		if end.err.Err != nil {
			r.s.Log.Error("command failed", "job", r.id, "kind", end.err.Kind, "err", bot.Redact(end.err.Err.Error()))
		}
	}
	r.entry.Conclude(bot.Reply{}, err)
	if end.state == Cancelled {
		r.entry.Result, r.entry.Detail = Cancelled, "Cancelled by "+cmp.Or(end.by, "a shutdown")+"."
	}
	if !end.ran {
		r.entry.Detail = strings.TrimSpace("It never started. " + r.entry.Detail)
	}
}

// addForChat adds what a person needs and a program does not: how long it took, and where the rest of the log is.
func (r *run) addForChat(reply *bot.Reply, end ending) {
	job := &r.job
	var notes []string
	if took := job.Ended.Sub(job.Started); r.display.slow && end.ran && took >= time.Second {
		if end.state == OK && end.reply.Text == "" {
			reply.Text = strings.TrimPrefix(reply.Text, "Done.")
			notes = append(notes, fmt.Sprintf("`!!%s` succeeded after %s.", job.Command, brief(took)))
		} else {
			notes = append(notes, "It ran for "+brief(took)+".")
		}
	}
	size, clipped := r.log.size()
	// A chat cuts long output at its end, or moves it all to a file, and how a slow job came out is in its last lines.
	if last := r.log.latest(); r.display.slow && end.fromLog && (clipped || end.state != OK && len(last) < len(reply.Output)) {
		reply.Output, clipped = last, true
	}
	if clipped && end.fromLog {
		notes = append(notes, r.s.hint("log", job.ID)+" has the whole log.")
		reply.Files = append(reply.Files, r.content().blob(logName(job), logPart, size))
	}
	reply.Text = strings.TrimSpace(reply.Text + " " + strings.Join(notes, " "))
}

// storeEndAndWait reports whether the job's end was stored within resultWait. If not, the storing goes on
// with its own copies of the job and the reply, so the caller is free to change theirs.
func (r *run) storeEndAndWait(job Job, reply bot.Reply, fromLog bool) bool {
	stored := make(chan struct{})
	go func() {
		defer r.s.drop(r.id)
		defer close(stored)
		r.storeEnd(job, reply, fromLog)
	}()
	limit := time.NewTimer(resultWait)
	defer limit.Stop()
	select {
	case <-stored:
		return true
	case <-limit.C:
		return false
	}
}

// storeEnd keeps trying for as long as the store is away, and only a shutdown that runs out of time ends that.
// It replaces what another replica has said of a job that it took to be lost: the truth is better late.
func (r *run) storeEnd(job Job, reply bot.Reply, fromLog bool) {
	s, ctx := r.s, context.Background()
	encoded, err := json.Marshal(result{reply.Text, reply.Output, reply.Data, reply.Prose, fromLog})
	if err != nil {
		s.Log.Error("cannot keep a job's result", "job", r.id, "err", err)
	}
	items := s.contentOf(r.id, job.Sealed).items(resultPart, encoded)
	items = slices.Concat(items, r.log.lastItems(r.content()), r.unstored)
	job.LogSize, _ = r.log.size()
	for {
		err := s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
			tx.Shelve(items...)
			tx.Audit(r.entry)
			return retire(tx, job)
		})
		if err == nil {
			return
		}
		if !pause(s.life, time.Second) {
			s.Log.Error("cannot store how a job ended", "job", r.id, "state", job.State, "err", err)
			s.Trail.Record(r.entry)
			return
		}
	}
}

// resultFields are in the data of every job's result.
type resultFields struct {
	Job   string     `json:"job"`
	State string     `json:"state"`
	Files []fileView `json:"files,omitempty"`

	OwnOutput bool `json:"own_output,omitempty"`
}

// withFields adds fields to a JSON object. Data that is no object goes under "output".
func withFields[T any](data json.RawMessage, fields T) json.RawMessage {
	added, _ := json.Marshal(fields) // they are this package's own structs
	if len(data) == 0 || !json.Valid(data) {
		return added
	}
	all := map[string]json.RawMessage{}
	if json.Unmarshal(data, &all) != nil || all == nil {
		all = map[string]json.RawMessage{"output": data}
	}
	var more map[string]json.RawMessage
	_ = json.Unmarshal(added, &more) // it was just encoded
	maps.Copy(all, more)
	merged, _ := json.Marshal(all) // each part is valid
	return merged
}
