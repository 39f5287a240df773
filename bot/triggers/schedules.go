package triggers

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/store"
)

const (
	maxSchedulesEach = 50
	maxSchedules     = 2000

	seeOthers    = "bot:run:schedule:others"
	changeOthers = "bot:run:schedule:override"
)

// A Wish is what someone asks to have scheduled. It has a Cron or an At.
type Wish struct {
	Command, Cron, At, Zone string
	Announce                string // LISTENER/CHANNEL; left out, where it was asked for
	CatchUp                 bool
}

// A ScheduleView is a schedule as programs see it.
type ScheduleView struct {
	ID         string         `json:"id"`
	Command    string         `json:"command"`
	User       string         `json:"user"`
	Cron       string         `json:"cron,omitempty"`
	Zone       string         `json:"zone,omitempty"`
	Configured bool           `json:"configured"`
	Paused     bool           `json:"paused"`
	Next       time.Time      `json:"next,omitzero"`
	Last       *store.LastRun `json:"last,omitempty"`

	// Note is what the maker of a new schedule might not expect of it.
	Note string `json:"-"`

	key, permission string
	own             bool
}

// Words says what a schedule runs, when, and how it last went.
func (v ScheduleView) Words() string {
	words := bot.Code(v.ID) + ": " + bot.Code(v.Command) + " as " + v.User
	if v.Cron != "" {
		words += ", at " + bot.Code(v.Cron) + " " + cmp.Or(v.Zone, "UTC")
	}
	switch zone, _ := loadZone(v.Zone); {
	case v.Paused:
		words += ". It is paused."
	case v.Next.IsZero() || zone == nil:
		words += "."
	default:
		words += ". Next: " + v.Next.In(zone).Format("Mon 2006-01-02 15:04 MST") + "."
	}
	if v.Last != nil {
		words += " Last: " + v.Last.Result + ", " + bot.When(v.Last.Time)
		if v.Last.Job != "" {
			words += ", job " + bot.Code(v.Last.Job)
		}
		words += "."
	}
	return words
}

// view returns false for a record of a schedule that this replica's config does not have.
func (s *Service) view(state *access.State, caller *bot.Caller, schedule *Schedule) (ScheduleView, bool) {
	v := ScheduleView{
		ID: schedule.ID, Command: schedule.Order.Line, Cron: schedule.Cron, Zone: schedule.Zone, Configured: schedule.Configured,
		Paused: schedule.Paused, Next: schedule.Next, key: schedule.Key(), permission: schedule.Permission,
	}
	if !schedule.Last.Time.IsZero() {
		v.Last = &schedule.Last
	}
	if !schedule.Configured {
		v.User, v.own = state.SubjectName(schedule.Maker.User), caller.Device == nil && requests.Own(state, caller, &requests.Request{Asker: schedule.Maker})
		return v, true
	}
	c := s.declared.Load().schedules[schedule.ID]
	if c == nil {
		return v, false
	}
	v.Command, v.User, v.permission = c.order.Line, c.As, c.permission
	return v, true
}

// Schedules returns the caller's own, and others' if they may see those and run their commands.
func (s *Service) Schedules(ctx context.Context, call *bot.Call) ([]ScheduleView, error) {
	if _, err := s.Engine.CatchUp(); err != nil {
		return nil, err
	}
	if err := s.reconcile(ctx, s.declared.Load(), false); err != nil { // one that has just been added has no record yet
		return nil, err
	}
	state := s.Engine.LastKnown()
	seesOthers := call.Require(ctx, seeOthers) == nil
	views := []ScheduleView{}
	for schedule := range access.All[*Schedule](state) {
		v, known := s.view(state, &call.Caller, schedule)
		if known && access.Live(schedule.Expiry(), s.Engine.Now()) && (v.own || seesOthers && call.Require(ctx, v.permission) == nil) {
			views = append(views, v)
		}
	}
	slices.SortFunc(views, func(a, b ScheduleView) int { return cmp.Or(a.Next.Compare(b.Next), cmp.Compare(a.ID, b.ID)) })
	return views, nil
}

// Create makes a schedule that runs as the caller, who must be allowed its command now.
func (s *Service) Create(ctx context.Context, call *bot.Call, wish Wish) (view ScheduleView, err error) {
	if call.Caller.Device != nil {
		return view, bot.Errorf(bot.Denied, "A device cannot make a schedule, which would outlive it.")
	}
	if err := call.Caller.MustBePerson("make a schedule"); err != nil {
		return view, err
	}
	schedule := Schedule{Cron: strings.Join(strings.Fields(wish.Cron), " "), Zone: strings.TrimSpace(wish.Zone), CatchUp: wish.CatchUp}
	if schedule.Next, err = firstTime(wish, s.Engine.Now()); err != nil {
		return view, bot.Errorf(bot.Invalid, "That will not do: %s.", strings.ReplaceAll(err.Error(), "`", "'"))
	}
	prepared, err := s.prepare(ctx, call, wish.Command)
	if err != nil {
		return view, err
	}
	schedule.Order, schedule.Permission = orderOf(prepared.Spec, prepared.Args), prepared.Permission
	schedule.Order.Users = usersNamed(s.Engine.LastKnown(), prepared)
	if schedule.To, schedule.ToNeeds, err = s.placeFor(ctx, call, wish.Announce); err != nil {
		return view, err
	}
	err = s.Engine.Change(ctx, call, func(tx *access.Tx) (err error) {
		made := schedule
		if made.Maker, err = tx.Party(call.Message); err != nil {
			return err
		}
		if len(access.Owned[*Schedule](tx.State, made.Maker.User)) >= maxSchedulesEach || len(slices.Collect(access.All[*Schedule](tx.State))) >= maxSchedules {
			return bot.Errorf(bot.Limited, "There is room for %d schedules of one user, and %d in all. Delete one first.", maxSchedulesEach, maxSchedules)
		}
		for made.ID == "" || access.Get[*Schedule](tx.State, made.ID) != nil {
			made.ID = access.NewID()[:6] // to be typed on a phone
		}
		tx.Put(&made)
		view, _ = s.view(tx.State, &call.Caller, &made)
		return nil
	})
	view.Note = noteOn(prepared, schedule.To)
	return view, err
}

func firstTime(wish Wish, now time.Time) (time.Time, error) {
	if (wish.Cron == "") == (wish.At == "") {
		return time.Time{}, bot.Errorf(bot.Invalid, "give either --cron or --at")
	}
	if wish.Cron != "" {
		times, err := newTimetable(wish.Cron, wish.Zone)
		if err != nil {
			return time.Time{}, err
		}
		return times.next(now), nil
	}
	zone, err := loadZone(wish.Zone)
	if err != nil {
		return time.Time{}, err
	}
	return readMoment(wish.At, zone, now)
}

// edit changes a schedule that the caller may see. Another's needs a further permission.
func (s *Service) edit(ctx context.Context, call *bot.Call, id string, edit func(*access.Tx, *Schedule, ScheduleView) error) (view ScheduleView, err error) {
	views, err := s.Schedules(ctx, call)
	if err != nil {
		return view, err
	}
	at := slices.IndexFunc(views, func(v ScheduleView) bool { return strings.EqualFold(v.ID, id) })
	notFound := bot.Errorf(bot.NotFound, "There is no schedule %s that you may see. `!!%s` shows those that you may.", bot.Code(id), call.Catalog.Spell("schedule", "list"))
	if at < 0 {
		return view, notFound
	}
	err = s.Engine.Change(ctx, call, func(tx *access.Tx) error {
		stored := access.Get[*Schedule](tx.State, views[at].key)
		if stored == nil {
			return notFound
		}
		if !views[at].own {
			tx.Need(changeOthers)
		}
		next := *stored
		err := edit(tx, &next, views[at])
		view, _ = s.view(tx.State, &call.Caller, &next)
		return err
	})
	return view, err
}

// Pause stops a schedule's runs until it is resumed. A job that has started runs on.
func (s *Service) Pause(ctx context.Context, call *bot.Call, id string) (ScheduleView, error) {
	return s.edit(ctx, call, id, func(tx *access.Tx, schedule *Schedule, _ ScheduleView) error {
		schedule.Paused = true
		tx.Put(schedule)
		return nil
	})
}

// Resume lets a schedule go on from now. That is as much as making it, so it takes a person who may run its command.
func (s *Service) Resume(ctx context.Context, call *bot.Call, id string) (ScheduleView, error) {
	if err := call.Caller.MustBePerson("resume a schedule"); err != nil {
		return ScheduleView{}, err
	}
	return s.edit(ctx, call, id, func(tx *access.Tx, schedule *Schedule, view ScheduleView) error {
		tx.Need(view.permission)
		switch {
		case call.Caller.Device != nil:
			return bot.Errorf(bot.Denied, "A device cannot resume a schedule.")
		case !schedule.Paused || schedule.Next.After(tx.Now):
		case schedule.Cron == "":
			return bot.Errorf(bot.Conflict, "The time of schedule %s has passed. Make a new one.", bot.Code(schedule.ID))
		default:
			times, err := newTimetable(schedule.Cron, schedule.Zone)
			if err != nil {
				return err
			}
			schedule.Next = times.next(tx.Now)
		}
		schedule.Paused = false
		tx.Put(schedule)
		return nil
	})
}

// Delete removes a schedule that was made by a command.
func (s *Service) Delete(ctx context.Context, call *bot.Call, id string) (ScheduleView, error) {
	return s.edit(ctx, call, id, func(tx *access.Tx, schedule *Schedule, _ ScheduleView) error {
		if schedule.Configured {
			return bot.Errorf(bot.Conflict, "Schedule %s is in the config. Remove it there, or pause it.", bot.Code(schedule.ID))
		}
		tx.Delete(schedule)
		return nil
	})
}
