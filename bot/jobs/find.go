package jobs

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/store"
)

// The permissions that reach other people's jobs and locks.
const (
	seeOthers        = "bot:run:job:others"
	cancelOthers     = "bot:run:job:override"
	removeOthersLock = "bot:run:lock:override"
)

// lookUp returns a job wherever it is, or nil.
func (s *Service) lookUp(ctx context.Context, state *access.State, id string) (*Job, error) {
	request := requestFor(state, id)
	if request != nil {
		request, id = requests.Current(request, s.Engine.Now()), request.Command.Job
	}
	if job := access.Get[*Job](state, id); job != nil {
		return job, nil
	}
	if request != nil && request.Status == requests.Pending {
		return heldJob(state, request), nil
	}
	job, err := s.shelved(ctx, id)
	if err == nil && job == nil && request != nil {
		job = heldJob(state, request)
	}
	return job, err
}

// userOf returns the ID of the user that a caller is logged in as, or else linked to. A device by itself is nobody.
func userOf(state *access.State, c *bot.Caller) string {
	if c.Device != nil && c.UID == "" {
		return ""
	}
	if linked := state.UserOf(c.Identity()); c.UserID == "" && linked != nil {
		return linked.ID
	}
	return c.UserID
}

// isSame reports whether a caller is the user, or else the identity, that something was done by.
func isSame(state *access.State, c *bot.Caller, user, identity string) bool {
	if user == "" {
		return identity != "" && identity == c.Identity()
	}
	return user == userOf(state, c)
}

func isStarter(state *access.State, c *bot.Caller, job *Job) bool {
	if c.Device != nil && c.UID == "" {
		return c.Device.ID != "" && c.Device.ID == job.Starter.Device && c.UserID == job.Starter.User && job.Starter.UID == ""
	}
	return isSame(state, c, job.Starter.User, access.IdentityOf(job.Starter))
}

// A viewer judges which jobs one caller may see, and asks the gate only once about each permission.
type viewer struct {
	rights  *access.Rights
	allowed func(permission string) bool
}

func (s *Service) viewer(ctx context.Context, call *bot.Call) (*viewer, error) {
	rights, err := s.Engine.Rights(&call.Caller)
	answers := map[string]bool{}
	return &viewer{rights, func(permission string) bool {
		if _, asked := answers[permission]; !asked {
			answers[permission] = call.Require(ctx, permission) == nil
		}
		return answers[permission]
	}}, err
}

// sees is true of a job's starter, of those who have approved it or may now, and of whoever may run it and see others' jobs.
func (v *viewer) sees(job *Job) bool {
	state, c := v.rights.State, v.rights.Caller
	if isStarter(state, c, job) || slices.Contains(job.Approvers, userOf(state, c)) {
		return true
	}
	if r := access.Get[*requests.Request](state, job.Request); job.State == Held && r != nil && requests.MayApprove(v.rights, r) == nil {
		return true
	}
	return v.allowed(seeOthers) && v.allowed(job.Permission)
}

// readsPrivate is true only of a starter who could get the same output by running the command now. One who was logged in
// must still be, since an identity that is only linked has not shown the password or passed the outside login.
func readsPrivate(ctx context.Context, state *access.State, call *bot.Call, job *Job) bool {
	c := &call.Caller
	sameWay := (c.UserID != "" || !job.Starter.LoggedIn) && (c.Device == nil || c.Device.ID == job.Starter.Device)
	return isStarter(state, c, job) && sameWay && requests.CameAs(c, job.Starter) && call.Require(ctx, job.Permission) == nil
}

var idShape = regexp.MustCompile(`^[0-9a-z]{6,12}$`)

// Find returns a job that the caller may see. One that they may not see is reported as missing.
func (s *Service) Find(ctx context.Context, call *bot.Call, id string) (*Job, error) {
	state, err := s.Engine.CatchUp()
	if err != nil {
		return nil, err
	}
	var job *Job
	if folded := strings.ToLower(id); idShape.MatchString(folded) {
		if job, err = s.lookUp(ctx, state, folded); err != nil {
			return nil, err
		}
	}
	v, err := s.viewer(ctx, call)
	if err != nil {
		return nil, err
	}
	if job == nil || !v.sees(job) {
		return nil, bot.Errorf(bot.NotFound, "There is no job %s that you may see. %s shows those that you may.", bot.Code(id), s.hint("list", ""))
	}
	return job, nil
}

// maxScan bounds the search for other people's jobs that a caller may see.
const maxScan = 20_000

// List returns the newest jobs that the caller may see, and that keep accepts. Those that have not ended come first.
func (s *Service) List(ctx context.Context, call *bot.Call, most int, keep func(*Job) bool) (found []*Job, err error) {
	state, err := s.Engine.CatchUp()
	if err != nil {
		return nil, err
	}
	v, err := s.viewer(ctx, call)
	if err != nil {
		return nil, err
	}
	keys, err := s.endedKeys(ctx, v)
	if err != nil {
		return nil, err
	}
	// The first byte of a key puts the jobs that are not over ahead of the others.
	for job := range access.All[*Job](state) {
		keys = append(keys, " "+ageKey(job.Created, job.ID))
	}
	for r := range access.All[*requests.Request](state) {
		if r.Command == nil || r.Command.Job == "" {
			continue
		}
		switch job := heldJob(state, requests.Current(r, v.rights.Now)); {
		case job == nil || !v.sees(job):
		case job.Ended.IsZero():
			keys = append(keys, " "+ageKey(job.Created, job.ID))
		default:
			keys = append(keys, ageKey(job.Created, job.ID))
		}
	}
	slices.Sort(keys)
	seen := map[string]bool{}
	for _, key := range keys {
		id := key[strings.LastIndexByte(key, ' ')+1:]
		if len(found) == most || len(seen) == 2*maxListed {
			break
		} else if seen[id] {
			continue
		}
		seen[id] = true
		job, err := s.lookUp(ctx, state, id)
		if err != nil {
			return nil, err
		}
		if job != nil && v.sees(job) && keep(job) {
			found = append(found, job)
		}
	}
	return found, nil
}

// maxListed is the most ended jobs that are read from each index.
const maxListed = 1000

// endedKeys returns the ageKey of the newest ended jobs that a viewer has a part in, or may see as another's.
func (s *Service) endedKeys(ctx context.Context, v *viewer) (keys []string, err error) {
	c := v.rights.Caller
	for _, who := range []string{cmp.Or(userOf(v.rights.State, c), c.UserID), c.Identity()} {
		if who == "" {
			continue
		}
		prefix, count := byPrefix(who), 0
		err := s.Shelf.Items(ctx, prefix, prefix+past, func(item store.Item) bool {
			keys, count = append(keys, item.Key[len(prefix):]), count+1
			return count < maxListed
		})
		if err != nil {
			return nil, errUnreadable(err)
		}
	}
	if !v.allowed(seeOthers) {
		return keys, nil
	}
	var all []store.Item
	err = s.Shelf.Items(ctx, allPrefix, allPrefix+past, func(item store.Item) bool {
		all = append(all, item)
		return len(all) < maxScan
	})
	for _, item := range all { // out here, since the gate may be slow
		if len(keys) < 3*maxListed && v.allowed(string(item.Value)) {
			keys = append(keys, item.Key[len(allPrefix):])
		}
	}
	return keys, errUnreadable(err)
}

// Wait returns a job once it has ended, or as it is after a time. When the bot stops, it waits only for a job of this process.
// The caller must still be allowed to see it then.
func (s *Service) Wait(ctx context.Context, call *bot.Call, id string, most time.Duration) (*Job, error) {
	leave, err := s.joinWaiters(call)
	if err != nil {
		return nil, err
	}
	defer leave()
	limited, cancel := context.WithTimeout(ctx, most)
	defer cancel()
	for limited.Err() == nil && (!closed(s.stopping) || s.runOf(id) != nil) {
		changed := s.Engine.Changed()
		job, err := s.lookUp(ctx, s.Engine.LastKnown(), id)
		if err != nil || job == nil || !job.Ended.IsZero() {
			break
		}
		select {
		case <-limited.Done():
		case <-changed:
			pause(limited, 5*time.Millisecond)
		case <-time.After(250 * time.Millisecond):
		}
	}
	return s.Find(ctx, call, id)
}

func (s *Service) joinWaiters(call *bot.Call) (leave func(), err error) {
	leave = s.waiters.Enter(call.Caller.Name())
	if leave == nil {
		return nil, bot.Errorf(bot.Limited, "Too many are waiting for jobs already. Try again shortly.")
	}
	call.Detach()
	return leave, nil
}

// Cancel tells a job to stop, or withdraws its request. A starter always may; anyone else needs a further permission.
func (s *Service) Cancel(ctx context.Context, call *bot.Call, job *Job) error {
	if !isStarter(s.Engine.LastKnown(), &call.Caller, job) {
		if err := call.Require(ctx, cancelOthers); err != nil {
			return err
		}
	}
	call.JobID = job.ID
	if r := access.Get[*requests.Request](s.Engine.LastKnown(), job.Request); job.State == Held || r != nil && r.Status == requests.Approved {
		_, err := s.Desk.End(ctx, call, job.Request, requests.Withdrawn, "", func(*access.Tx, *requests.Request) error { return nil })
		return err
	}
	return s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		row := access.Get[*Job](tx.State, job.ID)
		switch {
		case row == nil && job.Ended.IsZero():
			return bot.Errorf(bot.Conflict, "Job %s is just starting or ending. Try again.", bot.Code(job.ID))
		case row == nil: // one that is lost and still has its record may only be cut off, and hears of this when it returns
			return bot.Errorf(bot.Conflict, "Job %s has ended already: it %s.", bot.Code(job.ID), stateWords(job, tx.Now))
		case row.CancelledBy == "":
			next := *row
			next.CancelledBy = person(labelOf(tx.State, &call.Caller), call.Caller.User)
			tx.Put(&next)
		}
		return nil
	})
}
