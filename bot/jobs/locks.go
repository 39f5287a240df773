package jobs

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

// A Lock is one that a person has taken by hand.
type Lock = store.Lock

const maxLocks = 1000

func liveLock(state *access.State, key string, now time.Time) *Lock {
	if lock := access.Get[*Lock](state, key); lock != nil && now.Before(lock.Expires) {
		return lock
	}
	return nil
}

// lockAgainst returns the manual lock that stops a job, or nil. It stops everyone but its maker.
// Whoever has locked it for an incident does not want their own schedule or device to deploy either.
func lockAgainst(state *access.State, job *Job, now time.Time) *Lock {
	lock := liveLock(state, job.Lock, now)
	if lock == nil {
		return nil
	}
	isMaker := lock.User != "" && lock.User == job.Starter.User || lock.User == "" && lock.Identity == access.IdentityOf(job.Starter)
	isProgram := job.Starter.Via != "" || job.Starter.Device != "" && job.Starter.UID == ""
	if isMaker && !isProgram {
		return nil
	}
	return lock
}

// A LockView is a lock as programs see it. One that a job has, has its Job.
type LockView struct {
	Key     string    `json:"key"`
	User    string    `json:"user"`
	Reason  string    `json:"reason,omitempty"`
	Expires time.Time `json:"expires"`
	Job     string    `json:"job,omitempty"`
	Words   string    `json:"-"`
}

func viewLock(lock *Lock) LockView {
	return LockView{Key: lock.ID, User: lock.Name, Reason: lock.Reason, Expires: lock.Expires, Words: describeLock(lock) + "."}
}

// Locks returns those that people and jobs have, by key.
func Locks(state *access.State, now time.Time) []LockView {
	views := []LockView{}
	for lock := range access.All[*Lock](state) {
		if now.Before(lock.Expires) {
			views = append(views, viewLock(lock))
		}
	}
	for job := range access.All[*Job](state) {
		if keepsPlace(job) && job.Lock != "" {
			views = append(views, LockView{Key: job.Lock, User: job.Name, Expires: job.Deadline, Job: job.ID, Words: describeHolder(job) + "."})
		}
	}
	slices.SortFunc(views, func(a, b LockView) int { return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Job, b.Job)) })
	return views
}

// allowedKey returns the lock that a text names, if the caller may name it so. A lock ignores the case of every letter, and
// a permission only that of ASCII, so without this `Ärzte` would get past a block on `ärzte`.
func allowedKey(ctx context.Context, call *bot.Call, text string) (string, error) {
	key := lockKey(text)
	if key == shiro.Fold(text) {
		return key, nil
	}
	return key, call.Require(ctx, call.Spec.Permission()+":"+key)
}

// MakeLock locks a text for a time, or replaces the caller's own lock on it. A job that has it already runs on.
func (s *Service) MakeLock(ctx context.Context, call *bot.Call, key, reason string, span time.Duration) (view LockView, err error) {
	if key, err = allowedKey(ctx, call, key); err != nil {
		return view, err
	}
	err = s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		c := &call.Caller
		lock := &Lock{
			ID: key, User: userOf(tx.State, c), Name: c.Name(), Label: labelOf(tx.State, c),
			Reason: bot.Redact(reason), Created: tx.Now, Expires: tx.Now.Add(span),
		}
		if lock.User == "" {
			lock.Identity = c.Identity()
		}
		old := liveLock(tx.State, key, tx.Now)
		switch {
		case lock.User == "" && lock.Identity == "":
			return bot.Errorf(bot.Unauthenticated, "A lock needs to know whose it is, and you have no account here.")
		case old != nil && !isSame(tx.State, c, old.User, old.Identity):
			return bot.Errorf(bot.Conflict, "%s.", describeLock(old))
		case old == nil && len(Locks(tx.State, tx.Now)) >= maxLocks:
			return bot.Errorf(bot.Limited, "There are %d locks already. Remove one first.", maxLocks)
		}
		view = viewLock(lock)
		tx.Put(lock)
		return nil
	})
	return view, err
}

// RemoveLock removes a manual lock. Another's needs a further permission.
func (s *Service) RemoveLock(ctx context.Context, call *bot.Call, key string) error {
	key, err := allowedKey(ctx, call, key)
	if err != nil {
		return err
	}
	return s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		lock := liveLock(tx.State, key, tx.Now)
		if lock == nil {
			return bot.Errorf(bot.NotFound, "Nobody has locked %s by hand. A job's lock ends with the job.", bot.Code(key))
		}
		if !isSame(tx.State, &call.Caller, lock.User, lock.Identity) {
			tx.Need(removeOthersLock)
		}
		tx.Delete(lock)
		return nil
	})
}

// Concerns reports whether a caller may know of a running job's lock: they may see the job, or run its command.
// A lock's text is made of arguments, which are not for everyone.
func (s *Service) Concerns(ctx context.Context, call *bot.Call, id string) bool {
	v, err := s.viewer(ctx, call)
	if err != nil {
		return false
	}
	job := access.Get[*Job](v.rights.State, id)
	return job != nil && (v.sees(job) || v.allowed(job.Permission))
}
