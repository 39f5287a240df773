package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
)

const (
	// maxSync ends a sync that hangs. Each question in it has a much shorter limit of its own.
	maxSync = 2 * time.Hour
	// batch is how many records go in one change.
	batch = 200
)

// Work syncs each directory at the start and whenever it is due, until ctx ends. Replicas take turns.
func (s *Service) Work(ctx context.Context) {
	var workers sync.WaitGroup
	for _, src := range s.sources {
		if src.canAsk() {
			workers.Go(func() { s.keepSynced(ctx, src) })
		}
	}
	workers.Wait()
}

func (src *source) canAsk() bool {
	return src.Lister != nil || src.Rechecker != nil || src.Roster != nil
}

func (s *Service) keepSynced(ctx context.Context, src *source) {
	tick := time.Tick(250 * time.Millisecond)
	for first := true; ; first = false {
		if s.takeTurn(ctx, src, first) {
			_ = s.sync(ctx, src, false) // it logs and stores its problem
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

var errNotDue = errors.New("not due")

// takeTurn reports whether this replica is to sync now, and keeps the others from it until the next is due.
func (s *Service) takeTurn(ctx context.Context, src *source, first bool) bool {
	due := func(state *access.State, now time.Time) bool {
		d := access.Get[*access.Directory](state, src.Name)
		return d != nil && (first || now.Sub(d.Tried).Abs() >= src.Every)
	}
	if state, err := s.Engine.State(); err != nil || !due(state, s.Engine.Now()) {
		return false
	}
	return s.note(ctx, src, func(tx *access.Tx, d *access.Directory) error {
		if !due(tx.State, tx.Now) {
			return errNotDue
		}
		d.Tried = tx.Now
		return nil
	}) == nil
}

// note changes a directory's own record.
func (s *Service) note(ctx context.Context, src *source, edit func(*access.Tx, *access.Directory) error) error {
	return s.Engine.Maintain(ctx, Caller(src.Name), "", func(tx *access.Tx) error {
		d := *access.Get[*access.Directory](tx.State, src.Name)
		err := edit(tx, &d)
		tx.Put(&d)
		return err
	})
}

// Sync asks a directory now. With force, it goes on however many people that disables.
func (s *Service) Sync(ctx context.Context, name string, force bool) error {
	src := s.named(name)
	switch {
	case src == nil:
		return bot.Errorf(bot.NotFound, "There is no directory %s. `!!directory list` shows them.", bot.Code(name))
	case !src.canAsk():
		return bot.Errorf(bot.Unavailable, "Another replica runs the listener %s. Send this there.", bot.Code(name))
	}
	err := s.sync(ctx, src, force)
	if halt, halted := errors.AsType[haltError](err); halted {
		return bot.Errorf(bot.Conflict, "%s", halt.notice(name))
	} else if err != nil {
		return bot.Errorf(bot.Failed, "The sync with %s failed: %s.", bot.Code(name), bot.Code(problemOf(err)))
	}
	return nil
}

func problemOf(err error) string {
	if err == nil {
		return ""
	}
	return bot.Clip(bot.Redact(err.Error()), 500)
}

// sync asks a directory, and stores how that went.
func (s *Service) sync(ctx context.Context, src *source, force bool) (err error) {
	select {
	case src.syncing <- struct{}{}:
		defer func() { <-src.syncing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	began := s.Engine.Now()
	asking, cancel := context.WithTimeout(ctx, maxSync)
	defer cancel()
	switch {
	case src.Lister != nil:
		err = s.list(asking, src, force)
	case src.Rechecker != nil:
		err = s.recheck(asking, src)
	default:
		err = s.callRoll(asking, src, force)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		s.Log.Warn("a sync failed", "directory", src.Name, "err", problemOf(err))
	}
	halt, halted := errors.AsType[haltError](err)
	stored := s.note(ctx, src, func(tx *access.Tx, d *access.Directory) error {
		if halted && !d.Halted {
			entry := audit.By(tx.Caller)
			entry.Type, entry.Result, entry.Detail, entry.Says = audit.Changed, string(bot.Conflict), "sync halted", []string{halt.notice(src.Name)}
			tx.Audit(entry)
		}
		d.Problem, d.Halted = problemOf(err), halted
		if err == nil {
			d.Synced = began
		}
		if err == nil && src.Lister != nil {
			d.GroupsUntil = began.Add(src.StaleAfter)
		}
		return nil
	})
	src.told = halted && (src.told || s.tellAdmins(ctx, halt.notice(src.Name)))
	return errors.Join(err, stored)
}

// A haltError is a sync that would disable too many to be believed.
type haltError struct {
	leavers []string // names
	people  int
}

// tooMany returns a haltError if the leavers are more than a fifth of the people.
// One leaver is never too many, or a team of four could lose nobody.
func tooMany(leavers []string, people int) error {
	if len(leavers) > 1 && 5*len(leavers) > people {
		slices.Sort(leavers)
		return haltError{leavers, people}
	}
	return nil
}

func (h haltError) Error() string {
	return fmt.Sprintf("it would disable %d of %d people", len(h.leavers), h.people)
}

func (h haltError) notice(directory string) string {
	names := strings.Join(h.leavers[:min(len(h.leavers), 10)], ", ")
	if len(h.leavers) > 10 {
		names += " and others"
	}
	return fmt.Sprintf("The sync with %s has halted, and changed nothing: %v (%s). If they have really left, run `!!directory sync %s --force`.",
		bot.Code(directory), h, names, directory)
}

// tellAdmins sends a direct message to each owner and lasting admin, and reports whether anyone got it.
func (s *Service) tellAdmins(ctx context.Context, text string) (heard bool) {
	state, now := s.Engine.LastKnown(), s.Engine.Now()
	identities := slices.Clone(s.Owners)
	for u := range access.All[*access.User](state) {
		if rights, err := state.Rights(&bot.Caller{UserID: u.ID}, now); err == nil && rights.MustBeAdmin("") == nil {
			identities = append(identities, state.IdentitiesOf(u.ID)...)
		}
	}
	slices.Sort(identities)
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for _, identity := range slices.Compact(identities) {
		if s.Tell(ctx, identity, bot.Reply{Text: text}) {
			heard = true
		}
	}
	return heard
}

// inBatches makes one change for each batch of items. The audit trail has those that change something under what, unless that is empty.
func inBatches[T any](ctx context.Context, s *Service, src *source, what string, items []T, edit func(*access.Tx, T)) error {
	for some := range slices.Chunk(items, batch) {
		err := s.Engine.Maintain(ctx, Caller(src.Name), what, func(tx *access.Tx) error {
			for _, item := range some {
				edit(tx, item)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
