package jobs

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// Summary says in one line whose job it is, what it runs and how it stands.
func Summary(job *Job, now time.Time) string {
	return fmt.Sprintf("Job %s: %s of %s %s.", bot.Code(job.ID), bot.Code(job.Line), person(job.Label, job.Name), stateWords(job, now))
}

// title says which job a live message is about, so that nobody cancels the wrong one of two.
func title(job *Job) string {
	return bot.Code(bot.Clip(job.Line, 100)) + " of " + person(job.Label, job.Name)
}

// stateWords completes the sentence "it …".
func stateWords(job *Job, now time.Time) string {
	after := " before it started"
	if !job.Started.IsZero() {
		after = " after " + brief(job.Ended.Sub(job.Started))
	}
	switch {
	case job.State == Held:
		return "waits for an answer to request " + bot.Code(job.Request)
	case job.Ended.IsZero() && job.CancelledBy != "":
		return "was cancelled by " + job.CancelledBy + ", and is stopping"
	case job.State == Queued:
		return "is queued"
	case job.State == Running:
		return "has been running for " + brief(now.Sub(job.Started))
	case job.State == OK:
		return "succeeded" + after
	case job.State == Cancelled && job.CancelledBy != "":
		return "was cancelled by " + job.CancelledBy + after
	case job.State == Cancelled:
		return "was cancelled" + after
	case job.State == Lost:
		return "was lost when its bot stopped"
	}
	return "failed" + after
}

// labelOf returns how people are shown a caller who is not logged in: by their name on the platform, not its id.
// It is empty for one who has a user's name, unless an agent or a workload speaks for them.
func labelOf(state *access.State, c *bot.Caller) string {
	if c.Via == bot.ViaAgent || c.Via == bot.ViaWorkload {
		return c.User + " (" + c.Via.Words(c.ViaName) + ")"
	}
	if c.User != "" || c.UID == "" {
		return ""
	}
	return state.Show(c.Identity())
}

// person words someone by their label, or else by their user's name.
func person(label, name string) string { return cmp.Or(label, name, "someone with no account") }

// brief writes 5m, not 5m0s, and no more digits than a reader wants.
func brief(d time.Duration) string {
	d = d.Round(time.Millisecond)
	if d > 10*time.Second {
		d = d.Round(time.Second)
	} else if d > time.Second {
		d = d.Round(100 * time.Millisecond)
	}
	return strings.Replace(strings.Replace(d.String(), "m0s", "m", 1), "h0m", "h", 1)
}

// roughly changes seldom, so that a quiet job's message is not edited all the time.
func roughly(d time.Duration) string {
	if d < time.Minute {
		return brief(d.Truncate(5 * time.Second))
	}
	return brief(d.Truncate(30 * time.Second))
}

// hint returns how to type one of the job commands.
func (s *Service) hint(verb, args string) string {
	return "`!!" + strings.TrimSpace(s.Catalog().Spell("job", verb)+" "+args) + "`"
}

// whyQueued returns a sentence, with a space before it, that says what a queued job waits for. Any other job has none.
func (s *Service) whyQueued(job *Job) string {
	if job.State != Queued {
		return ""
	}
	in := obstacleTo(s.Engine.LastKnown(), job, s.Engine.Now(), s.limits.Load().MaxConcurrent)
	if in == nil {
		return ""
	}
	return " " + in.words + "."
}

func describeHolder(job *Job) string {
	words := fmt.Sprintf("%s is locked by `!!%s` of %s (job %s)", bot.Code(job.Lock), job.Command, person(job.Label, job.Name), bot.Code(job.ID))
	if job.State == Lost {
		return words + ", which was lost and may still be at work until " + bot.When(job.Deadline)
	}
	return words + " since " + bot.When(job.Started)
}

func describeLock(lock *Lock) string {
	words := fmt.Sprintf("%s is locked by %s until %s", bot.Code(lock.ID), person(lock.Label, lock.Name), bot.When(lock.Expires))
	if lock.Reason != "" {
		words += ": " + bot.Code(lock.Reason)
	}
	return words
}
