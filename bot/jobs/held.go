package jobs

import (
	"context"
	"os"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/store"
)

// Freeze implements requests.Jobs.
func (s *Service) Freeze(ctx context.Context, call *bot.Call, held *store.HeldCommand) (func(*access.Tx) error, error) {
	key, err := s.lookUpKey(ctx, call)
	if err != nil {
		return nil, err
	}
	held.Job, held.Private = newID(), call.Spec.Private
	if held.Files, err = describeInputs(call); err != nil {
		return nil, err
	}
	var items []store.Item
	for _, file := range held.Files {
		data, err := os.ReadFile(call.Paths[file.Arg])
		if err != nil {
			return nil, err
		}
		items = append(items, s.contentOf(held.Job, held.Private).items(inputPart(file.Arg), data)...)
	}
	return func(tx *access.Tx) error {
		if len(items) > 0 {
			tx.Shelve(store.Item{Key: heldPrefix + ageKey(tx.Now, held.Job), Value: []byte{0}})
			tx.Shelve(items...)
		}
		return key.take(tx, held.Job)
	}, nil
}

// Inputs implements requests.Jobs.
func (s *Service) Inputs(held *store.HeldCommand) []bot.Blob {
	return s.filesOf(&Job{ID: held.Job, Private: held.Private, Files: held.Files})
}

// Outputs implements requests.Jobs.
func (s *Service) Outputs(ctx context.Context, held *store.HeldCommand) []bot.Blob {
	job, err := s.shelved(ctx, held.Job)
	if err != nil || job == nil {
		return nil
	}
	files := s.filesOf(job)
	if job.LogSize > int64(s.limits.Load().MaxOutput) {
		files = append(files, s.contentOf(job.ID, job.Private).blob(logName(job), logPart, job.LogSize))
	}
	return files
}

// requestFor returns the request of the job with an id, or nil. The request's own id will do too.
func requestFor(state *access.State, id string) *requests.Request {
	if r := access.Get[*requests.Request](state, id); r != nil && r.Command != nil && r.Command.Job != "" {
		return r
	}
	return state.RequestOfJob(id)
}

// heldJob reads a request as the job that has not begun, or never did.
func heldJob(state *access.State, r *requests.Request) *Job {
	c := r.Command
	job := &Job{
		ID: c.Job, State: Held, Starter: r.Asker, Name: state.SubjectName(r.Asker.User), Request: r.ID, Approvers: approversOf(r),
		Command: (&bot.Spec{Noun: c.Noun, Verb: c.Verb}).Name(), Line: c.Line, Permission: c.Permission, Private: c.Private,
		Created: r.Created, Files: c.Files,
	}
	switch r.Status {
	case requests.Pending:
		return job
	case requests.Approved, requests.Running:
		job.State = Queued
		return job
	case requests.Denied, requests.Withdrawn, requests.Expired:
		job.State = Cancelled
	case requests.Done: // its job has been pruned
		return nil
	default:
		job.State = Failed
	}
	job.Files, job.Ended = nil, requests.EndedAt(r)
	job.Outcome = &store.Outcome{Error: r.Outcome.Error, Text: r.Outcome.Text}
	return job
}
