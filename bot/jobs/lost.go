package jobs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/store"
)

var errOvertaken = errors.New("the job has moved on")

// Work clears up after bots that have died, until ctx ends. From then on no job waits in a queue, and once work has
// ended too, those that nobody waits for are cut short. It returns when all have ended.
func (s *Service) Work(ctx, work context.Context) {
	context.AfterFunc(work, s.cutShort)
	context.AfterFunc(ctx, func() { close(s.stopping) })
	for inTouchSince := s.Engine.Now(); ctx.Err() == nil; pause(ctx, 250*time.Millisecond) {
		s.spares.clear(true)
		if _, err := s.Engine.State(); err != nil {
			inTouchSince = s.Engine.Now()
		} else if !s.clearUpAll(ctx, s.Engine.Now().Sub(inTouchSince)) {
			pause(ctx, 5*time.Second)
		}
	}
	s.spares.clear(false)
	s.drain()
}

// Recover ends the jobs whose bot is known to have died. Call it before the first command, so that none is told that they still run.
func (s *Service) Recover(ctx context.Context) { s.clearUpAll(ctx, 0) }

func (s *Service) clearUpAll(ctx context.Context, inTouch time.Duration) (ok bool) {
	for job := range access.All[*Job](s.Engine.LastKnown()) {
		err := s.clearUp(ctx, job, inTouch)
		if err != nil && !errors.Is(err, errOvertaken) && ctx.Err() == nil {
			s.Log.Warn("cannot clear up after a job", "job", job.ID, "err", err)
			return false
		}
	}
	return true
}

func (s *Service) clearUp(ctx context.Context, job *Job, inTouch time.Duration) error {
	now := s.Engine.Now()
	// After an outage of the store, a runner gets time to renew its lease, or to store its result.
	silent := !now.Before(job.Lease) && inTouch > 4*renewEvery
	switch {
	case s.runOf(job.ID) != nil:
		return nil
	case job.State == Lost && mayBeAtWork(job, now):
		return nil
	case job.State == Lost:
		s.removeFolders(job)
		return s.step(ctx, job, func(tx *access.Tx) error { return retire(tx, *job) })
	case job.Runner == s.name || s.Desk.Alone || outside.Ended(job.Process) || silent:
		return s.giveUp(ctx, job)
	}
	return nil
}

// mayBeAtWork reports whether a lost job has to keep its lock and its place.
func mayBeAtWork(job *Job, now time.Time) bool {
	return (job.Lock != "" || job.Limit > 0) && now.Before(job.Deadline) && !outside.Ended(job.Program)
}

// removeFolders removes the files of a job whose bot has died on this machine. The paths come from the store,
// which may be a restored one, so only a job's own kind of folder is touched.
func (s *Service) removeFolders(job *Job) {
	if !s.Desk.Alone && !outside.Ended(job.Process) {
		return
	}
	for _, folder := range job.Folders {
		name := filepath.Base(folder)
		if folder == filepath.Join(os.TempDir(), name) && (strings.HasPrefix(name, inPrefix) || strings.HasPrefix(name, outPrefix)) {
			_ = os.RemoveAll(folder) // the system clears its temporary folder too
		}
	}
}

// step changes a job, unless it has changed since it was read.
func (s *Service) step(ctx context.Context, job *Job, edit func(*access.Tx) error) error {
	return s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		if stored := access.Get[*Job](tx.State, job.ID); stored == nil || stored.State != job.State || !stored.Lease.Equal(job.Lease) {
			return errOvertaken
		}
		return edit(tx)
	})
}

// giveUp ends a job that nobody looks after. It is never run again.
func (s *Service) giveUp(ctx context.Context, job *Job) error {
	entry, err := s.Trail.Get(ctx, job.Entry)
	if err != nil {
		return err
	}
	next, words := *job, "The bot stopped while it was running, so its result is unknown. It will not be run again."
	next.State, next.Ended = Lost, s.Engine.Now()
	if job.Runner == s.name { // the store took its start without confirming that, so it was refused
		next.State, next.Started, words = Failed, time.Time{}, "The store did not confirm its start, so it was not run."
	} else if job.State == Queued {
		words = "The bot stopped while it was queued. It was not run, and will not be."
	}
	next.Outcome = &store.Outcome{Error: string(bot.Failed), Text: words}
	err = s.step(ctx, job, func(tx *access.Tx) error {
		if entry != nil {
			entry.Result, entry.Detail = next.State, words
			tx.Audit(*entry)
		}
		if next.State == Lost && mayBeAtWork(&next, tx.Now) {
			tx.Put(&next)
			return nil
		}
		return retire(tx, next)
	})
	if err == nil {
		s.Log.Warn("a job has been given up", "job", job.ID, "command", job.Command, "why", words)
		if !mayBeAtWork(&next, next.Ended) {
			s.removeFolders(job)
		}
		s.background(func() { s.tellLost(&next) })
	}
	return err
}

// tellLost first gives the starter's listener a moment to connect, if the bot has just started.
func (s *Service) tellLost(job *Job) {
	for waited := 0; waited < 60 && job.Live != "" && !closed(s.stopping) && s.Desk.Speaker(job.Starter.Listener) == nil; waited++ {
		pause(s.life, time.Second/2)
	}
	s.closeMessage(job)
	if job.Announce != "" && !job.Started.IsZero() {
		s.announce(job, fmt.Sprint(Summary(job, job.Ended), " ", job.Outcome.Text))
	}
}
