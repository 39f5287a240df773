package jobs

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

const (
	keyPrefix = "key "
	keysLast  = 24 * time.Hour
)

var errKeyRaced = errors.New("a key has been taken since this one was looked up")

// keyOn files a key under its day, so that the lapsed ones are one range.
func keyOn(day time.Time, hash string) string {
	return keyPrefix + day.Format(time.DateOnly) + " " + hash
}

// A takenKey is what is stored under an idempotency key.
type takenKey struct {
	Job     string    `json:"job"`
	Command string    `json:"command"` // a keyed hash of it, with its arguments and files
	Time    time.Time `json:"time"`
}

// A keyClaim is a call's idempotency key, as it was looked up. The zero value stands for a call with none.
type keyClaim struct {
	first         string // the job that has it already
	hash, command string
	tally         int
}

func tallyOf(state *access.State, hash string) int {
	if tally := access.Get[*store.Tally](state, hash[:2]); tally != nil {
		return tally.Count
	}
	return 0
}

func (s *Service) lookUpKey(ctx context.Context, call *bot.Call) (claim keyClaim, err error) {
	if call.Key == "" {
		return claim, nil
	}
	files, err := describeInputs(call)
	if err != nil {
		return claim, err
	}
	command, err := json.Marshal(struct {
		Permission string
		Args       bot.Args
		Files      []store.JobFile
	}{call.Permission, call.Args, files})
	if err != nil {
		return claim, err
	}
	who := cmp.Or(call.Caller.UserID, call.Caller.Identity())
	described := "\x00command " + string(command)
	claim.command = s.Desk.Digest(described)
	if call.KeyLasts > 0 {
		who += " " + claim.command
	}
	claim.hash = fmt.Sprintf("%x", sha256.Sum256([]byte(who+"\x00"+call.Key)))[:32]
	claim.tally = tallyOf(s.Engine.LastKnown(), claim.hash) // before the shelf is read, so that it can only be too old
	now := s.Engine.Now()
	for _, day := range []time.Time{now.Add(time.Minute), now, now.Add(-keysLast)} { // another replica's clock may be ahead
		encoded, err := store.ItemAt(ctx, s.Shelf, keyOn(day, claim.hash))
		if err != nil {
			return claim, errUnreadable(err)
		}
		var taken takenKey
		if json.Unmarshal(encoded, &taken) != nil || now.Sub(taken.Time) >= keysLast {
			continue
		}
		if taken.Command != claim.command && !s.isOldDigest(taken.Command, described) {
			return claim, bot.Errorf(bot.Conflict, "That idempotency key was used for another command, or with other arguments, as job %s. Nothing was run.", bot.Code(taken.Job))
		}
		job, err := s.jobWithKey(ctx, taken)
		if !hasLapsed(call, taken, job, now) {
			claim.first = taken.Job
		}
		return claim, err
	}
	return claim, nil
}

// isOldDigest reports whether a digest was made of a text before the signing secret was rotated.
func (s *Service) isOldDigest(digest, text string) bool {
	return slices.ContainsFunc(s.Desk.OldDigests, func(old func(string) string) bool { return old(text) == digest })
}

// jobWithKey returns the job that took a key, or nil if it has been pruned. A change is on the shelf a moment before
// its State is published, so a job that seems to be missing is looked for again once that change is through.
func (s *Service) jobWithKey(ctx context.Context, taken takenKey) (*Job, error) {
	state, err := s.Engine.CatchUp()
	if err != nil {
		return nil, err
	}
	if job, err := s.lookUp(ctx, state, taken.Job); job != nil || err != nil {
		return job, err
	}
	if err := s.Engine.Maintain(ctx, &bot.Caller{}, "", func(*access.Tx) error { return nil }); err != nil {
		return nil, err
	}
	return s.lookUp(ctx, s.Engine.LastKnown(), taken.Job)
}

// hasLapsed reports whether a key with a short life is free again: its time is up, and its job has ended.
func hasLapsed(call *bot.Call, taken takenKey, job *Job, now time.Time) bool {
	if call.KeyLasts == 0 || now.Sub(taken.Time) < call.KeyLasts {
		return false
	}
	return job == nil || !job.Ended.IsZero()
}

// take gives the key to a job, in the change that makes the job. It fails if the key has to be looked up again.
func (c keyClaim) take(tx *access.Tx, id string) error {
	if c.hash == "" {
		return nil
	}
	if c.first != "" || tallyOf(tx.State, c.hash) != c.tally {
		return errKeyRaced
	}
	encoded, err := json.Marshal(takenKey{id, c.command, tx.Now})
	tx.Put(&store.Tally{ID: c.hash[:2], Count: c.tally + 1})
	tx.Shelve(store.Item{Key: keyOn(tx.Now, c.hash), Value: encoded})
	return err
}

// repeat answers a call as the first one with its key was, or will be.
func (s *Service) repeat(ctx context.Context, call *bot.Call, id string) (bot.Reply, error) {
	call.JobID = id
	job, err := s.Find(ctx, call, id)
	patience := keysLast
	if call.Async {
		patience = call.Patience
	}
	if err == nil && patience > 0 && job.State != Held {
		job, err = s.Wait(ctx, call, id, patience)
	}
	if err != nil {
		return bot.Reply{}, err
	}
	reply := s.accepted(job)
	if patience > 0 && !job.Ended.IsZero() {
		reply, err = s.resultOf(ctx, call, job)
	}
	if call.KeyLasts > 0 { // its caller chose no key, and would take this for a new run
		reply.Text = strings.TrimSpace("The same call was made before, as job " + bot.Code(id) + ", so it was not run again.\n" + reply.Text)
	}
	return reply, err
}

// accepted is the answer to a caller who is not given the result.
func (s *Service) accepted(job *Job) bot.Reply {
	text := fmt.Sprintf("%s%s %s shows its result.", Summary(job, s.Engine.Now()), s.whyQueued(job), s.hint("get", job.ID+" --wait 10m"))
	return bot.Reply{Text: text, Pending: true, Data: withFields(nil, struct {
		resultFields
		Request string `json:"request,omitempty"`
	}{resultFields{Job: job.ID, State: job.State}, job.Request})}
}
