package triggers

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
)

// A Schedule is the stored record.
type Schedule = store.Schedule

// tooLate is how long after its time a run counts as missed.
const tooLate = time.Minute

// What can come of a schedule's time, beside a job's final state.
const (
	started    = "started"
	refused    = "refused"
	missed     = "missed"
	overlapped = "overlapped"
)

// A configured schedule is one of the config's.
type configured struct {
	config.Schedule
	times      timetable
	order      store.Order
	permission string
	to         store.Address
}

func (s *Service) configure(declared config.Schedule, catalog *bot.Catalog) (c *configured, err error) {
	c = &configured{Schedule: declared}
	if c.times, err = newTimetable(declared.Cron, declared.Zone); err != nil {
		return nil, err
	}
	if c.to, err = s.address(declared.Announce); err != nil {
		return nil, fmt.Errorf("announce: %w", err)
	}
	command, err := s.Parser.Parse(catalog, string(declared.Command), true)
	if err != nil {
		return nil, err
	}
	spec, err := catalog.Lookup(command.Noun, command.Verb)
	if err != nil {
		return nil, err
	}
	args, permission, err := spec.Bind(command.Args)
	c.order, c.permission = orderOf(spec, args), permission
	return c, cmp.Or(checkUnattended(spec, command), err, checkUnattended(spec, bot.Command{Args: args}))
}

func configuredKey(name string) string { return (&Schedule{ID: name, Configured: true}).Key() }

// reconcile gives each of the config's schedules a record with its next time. Replicas may have different configs for a while, so a record
// is changed or removed only just after a reading of the config, or once the replica that last set it has let its time pass.
func (s *Service) reconcile(ctx context.Context, declared *Declared, justRead bool) error {
	changes := func(state *access.State, now time.Time) (put, remove []*Schedule) {
		for name, c := range declared.schedules {
			old := access.Get[*Schedule](state, configuredKey(name))
			if old == nil {
				put = append(put, &Schedule{ID: name, Configured: true, Cron: c.Cron, Zone: c.Zone, Next: c.times.next(now)})
			} else if !c.matches(old) && (justRead || now.Sub(old.Next) > tooLate) {
				next := *old
				next.Cron, next.Zone, next.Next = c.Cron, c.Zone, c.times.next(now)
				put = append(put, &next)
			}
		}
		for old := range access.All[*Schedule](state) {
			if justRead && old.Configured && declared.schedules[old.ID] == nil {
				remove = append(remove, old)
			}
		}
		return put, remove
	}
	if put, remove := changes(s.Engine.LastKnown(), s.Engine.Now()); put == nil && remove == nil {
		return nil
	}
	return s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		put, remove := changes(tx.Before, tx.Now)
		for _, schedule := range put {
			tx.Put(schedule)
		}
		for _, schedule := range remove {
			tx.Delete(schedule)
		}
		return nil
	})
}

func (c *configured) matches(schedule *Schedule) bool {
	return c.Cron == schedule.Cron && c.Zone == schedule.Zone
}

func (s *Service) moveSchedules(ctx context.Context, lanes *lanes, declared *Declared) {
	state, now := s.Engine.LastKnown(), s.Engine.Now()
	for schedule := range access.All[*Schedule](state) {
		c := declared.schedules[schedule.ID]
		if !schedule.Configured {
			c = nil
		}
		switch {
		case schedule.Next.IsZero(), schedule.Configured && (c == nil || !c.matches(schedule)):
		case !schedule.Configured && s.Desk.Stands(state, schedule.Maker) != nil:
			lanes.start(ctx, "schedule "+schedule.Key(), func() error { return s.end(ctx, schedule) })
		case !schedule.Paused && !schedule.Next.After(now):
			lanes.start(ctx, "schedule "+schedule.Key(), func() error { return s.fire(ctx, schedule, c) })
		}
	}
}

// end deletes a schedule whose maker's credential has ended.
func (s *Service) end(ctx context.Context, schedule *Schedule) error {
	return s.Engine.Maintain(ctx, &bot.Caller{}, "schedule "+schedule.ID+" lost its credential", func(tx *access.Tx) error {
		lost := s.Desk.Stands(tx.State, schedule.Maker)
		if lost == nil || access.Get[*Schedule](tx.State, schedule.Key()) == nil {
			return errOvertaken
		}
		tx.Delete(schedule)
		text := fmt.Sprintf("Schedule %s, for %s, has ended. %s", bot.Code(schedule.ID), bot.Code(schedule.Order.Line), bot.AsError(lost).Msg)
		s.tell(tx, s.orRequests(schedule.To), store.ChoreNotice{Text: text})
		return nil
	})
}

// A firing is one schedule's step from one time to the next.
type firing struct {
	s        *Service
	tx       *access.Tx
	schedule Schedule // with the config's part filled in
	noUser   error    // why one of the config's has nobody to run as
	results  []string
}

// fire moves a schedule past all its times up to now. It starts the latest of them, or says why not.
func (s *Service) fire(ctx context.Context, seen *Schedule, c *configured) error {
	var f *firing
	err := s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		stored := access.Get[*Schedule](tx.State, seen.Key())
		if stored == nil || stored.Paused || !stored.Next.Equal(seen.Next) {
			return errOvertaken
		}
		f = &firing{s: s, tx: tx, schedule: *stored}
		if c != nil {
			f.fillIn(c)
		}
		next := *stored
		count, latest := 1, stored.Next
		next.Next = time.Time{}
		if stored.Cron != "" {
			times, err := newTimetable(stored.Cron, stored.Zone)
			if err != nil {
				return err
			}
			count, latest, next.Next = times.due(stored.Next, tx.Now)
		}
		next.Last = store.LastRun{Time: latest, Result: f.handle(count, latest)}
		tx.Put(&next)
		return nil
	})
	for i := 0; err == nil && i < len(f.results); i++ {
		s.Count(bot.ViaSchedule, configuredName(seen), f.results[i])
	}
	return err
}

func configuredName(schedule *Schedule) string {
	if schedule != nil && schedule.Configured {
		return schedule.ID
	}
	return ""
}

func (f *firing) fillIn(c *configured) {
	schedule := &f.schedule
	schedule.Order, schedule.Permission, schedule.To, schedule.CatchUp = c.order, c.permission, c.to, c.CatchUp
	as := &bot.Message{Caller: bot.Caller{Listener: bot.FromSchedule()}, Format: bot.FormatText}
	user, err := f.tx.ServiceUser(c.As)
	if err == nil {
		as.Caller.UserID = user.ID
	}
	schedule.Maker, f.noUser = f.tx.PartyOf(as), err
}

// handle returns what came of the latest time.
func (f *firing) handle(count int, latest time.Time) string {
	late, schedule := f.tx.Now.Sub(latest) > tooLate, &f.schedule
	missedCount := count - 1
	if late {
		missedCount = count
	}
	if missedCount > 0 {
		words := fmt.Sprintf("missed %s, from %s, while the bot was down.", bot.Count(missedCount, "run"), bot.When(schedule.Next))
		if late && schedule.CatchUp {
			words += " It runs once now."
		}
		f.note(missed, words, true)
	}
	if late && !schedule.CatchUp {
		return missed
	}
	if f.noUser != nil {
		f.note(refused, "was not run. "+bot.AsError(f.noUser).Msg, true)
		return refused
	}
	for chore := range access.All[*store.Chore](f.tx.Before) {
		if chore.Run != nil && chore.Run.Schedule == schedule.Key() {
			f.overlap(chore)
			return overlapped
		}
	}
	party := schedule.Maker
	party.Via, party.ViaName = string(bot.ViaSchedule), schedule.ID
	run := &store.ChoreRun{
		Party: party, Order: schedule.Order, Schedule: schedule.Key(), Quiet: schedule.To == store.Address{}, Due: latest, ToNeeds: schedule.ToNeeds,
	}
	f.tx.Put(&store.Chore{ID: access.NewID(), Created: f.tx.Now, To: f.s.orRequests(schedule.To), Run: run})
	return started
}

// overlap tells of the first run that a slow one has cost. The others are counted, and told with its result.
func (f *firing) overlap(slow *store.Chore) {
	chore, run := *slow, *slow.Run
	run.Overlaps++
	chore.Run = &run
	f.tx.Put(&chore)
	f.note(overlapped, "was not run, since its last run has not ended.", run.Overlaps == 1)
}

// note records a time at which the command did not reach the gate. The words follow the schedule's name.
func (f *firing) note(result, words string, tell bool) {
	schedule := &f.schedule
	text := fmt.Sprintf("Schedule %s, for %s, %s", bot.Code(schedule.ID), bot.Code(schedule.Order.Line), words)
	entry := entryOf(f.tx.State, schedule.Maker, schedule.Order, text)
	entry.Via, entry.ViaName, entry.Permission, entry.Result = bot.ViaSchedule, schedule.ID, schedule.Permission, result
	f.tx.Audit(entry)
	f.results = append(f.results, result)
	if tell {
		f.s.tell(f.tx, f.s.orRequests(schedule.To), store.ChoreNotice{Text: text})
	}
}

// entryOf starts the audit entry of an order that was not run.
func entryOf(state *access.State, p store.Party, order store.Order, detail string) audit.Entry {
	caller := bot.Caller{Listener: bot.Endpoint{Kind: p.Kind, Name: p.Listener}, UID: p.UID, UserID: p.User, Via: bot.Via(p.Via), ViaName: p.ViaName}
	if p.User != "" {
		caller.User = state.SubjectName(p.User)
	}
	entry := audit.By(&caller)
	entry.Type, entry.Args, entry.Detail = audit.Refused, order.Args, detail
	entry.Command = (&bot.Spec{Noun: order.Noun, Verb: order.Verb}).Name()
	return entry
}
