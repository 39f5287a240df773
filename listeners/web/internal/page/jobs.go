package page

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/results"
	"github.com/grantbot/grantbot/bot/triggers"
)

// shownLines is how much of a log's end a job's page has.
const shownLines = "2000"

type lockRow struct {
	jobs.LockView
	Remove *action
}

type scheduleRow struct {
	triggers.ScheduleView
	Actions []*action
}

type jobsView struct {
	State                  string
	States                 []string
	Jobs                   []jobs.View
	Locks                  []lockRow
	Schedules              []scheduleRow
	HasLocks, HasSchedules bool
	MayLock, MaySchedule   bool
}

func (v *visit) jobs() error {
	list, err := glance[results.Jobs](v, "bot:job list", v.fields("state"))
	if err != nil {
		return err
	}
	view := jobsView{
		State: v.field("state"), States: []string{jobs.Held, jobs.Queued, jobs.Running, jobs.OK, jobs.Failed, jobs.Cancelled, jobs.Lost}, Jobs: list.Jobs,
		HasLocks: v.may("bot:run:lock:list"), HasSchedules: v.may("bot:run:schedule:list"),
	}
	specs, _ := v.runnable() // without help there is only less on offer
	may := func(permission string) bool {
		return slices.ContainsFunc(specs, func(s *bot.Spec) bool { return s.Permission() == permission })
	}
	view.MayLock, view.MaySchedule = may("bot:run:lock:create"), may("bot:run:schedule:create")
	if view.HasLocks {
		view.Locks, err = v.locks()
	}
	if view.HasSchedules && err == nil {
		view.Schedules, err = v.schedules()
	}
	if err != nil {
		return err
	}
	return v.show("jobs", "Jobs", view)
}

func (v *visit) locks() (rows []lockRow, err error) {
	list, err := glance[results.Locks](v, "bot:lock list", nil)
	for _, lock := range list.Locks {
		row := lockRow{LockView: lock}
		if lock.Job == "" && v.may("bot:run:lock:delete:"+lock.Key) && (lock.User == v.caller.User || v.may("bot:run:lock:override")) {
			row.Remove = v.button("Remove", lock.Key, "bot:lock delete", "jobs", "key", lock.Key).asking()
		}
		rows = append(rows, row)
	}
	return rows, err
}

func (v *visit) schedules() (rows []scheduleRow, err error) {
	list, err := glance[results.Schedules](v, "bot:schedule list", nil)
	for _, schedule := range list.Schedules {
		row, label := scheduleRow{ScheduleView: schedule}, "Pause"
		if schedule.Paused {
			label = "Resume"
		}
		if verb := strings.ToLower(label); v.may("bot:run:schedule:" + verb) {
			row.Actions = append(row.Actions, v.button(label, schedule.ID, "bot:schedule "+verb, "jobs", "id", schedule.ID))
		}
		if !schedule.Configured && v.may("bot:run:schedule:delete") {
			row.Actions = append(row.Actions, v.button("Delete", schedule.ID, "bot:schedule delete", "jobs", "id", schedule.ID).asking())
		}
		rows = append(rows, row)
	}
	return rows, err
}

type jobView struct {
	jobs.View
	Says, Output string
	Files        []bot.Blob
	Log, LogNote string
	Follows      bool
	Cancel       *action
}

func (v *visit) job() error {
	reply, err := v.run("bot:job get", v.fields("id"))
	if err != nil {
		return err
	}
	view := jobView{Says: reply.Text, Output: reply.Output, Files: reply.Files}
	if err := json.Unmarshal(reply.Data, &view.View); err != nil {
		return err
	}
	here, live := href("job", "id", view.ID), view.Ended.IsZero()
	var log results.Log
	reply, err = v.run("bot:job log", bot.Args{"id": {view.ID}, "lines": {shownLines}})
	if err == nil {
		err = json.Unmarshal(reply.Data, &log)
	}
	view.Log, view.Follows = log.Log, live && err == nil
	if err != nil {
		view.LogNote = bot.AsError(err).Msg
		view.Says = strings.TrimSuffix(view.Says, "\n"+view.LogNote)
	} else if len(reply.Files) > 0 {
		view.LogNote = "These are its last " + shownLines + " lines."
	}
	if strings.Contains(view.Log, strings.TrimSpace(view.Output)) {
		view.Output = ""
	}
	if live && v.may("bot:run:job:cancel") && (view.User == v.caller.User || v.may("bot:run:job:override")) {
		view.Cancel = v.button("Cancel", "the job", "bot:job cancel", here, "id", view.ID).asking()
	}
	if view.Follows {
		v.w.Header().Set("Content-Security-Policy", contentPolicy+"; script-src 'self'; connect-src 'self'")
	}
	v.reloads = live
	return v.show("job", "Job "+view.ID, view)
}

// followLog answers with a job's log as plain text, as it grows, for as long as the browser stays logged in.
func (v *visit) followLog() error {
	m := v.message(v.caller.LoggedOut(), v.secret, "bot:job log", bot.Args{"id": {v.field("id")}, "follow": {"true"}})
	seat, ctx := m.Seat, v.r.Context()
	return v.Follow(v.w, v.r, m, func() bool {
		now := v.caller.LoggedOut()
		v.Host.Engine.Identify(ctx, &now, seat)
		return now.UserID == v.caller.UserID
	})
}

func (v *visit) file() error {
	reply, err := v.run("bot:job get", v.fields("id"))
	if err != nil {
		return err
	}
	name := cmp.Or(v.r.Form.Get("name"), "?")
	if !slices.ContainsFunc(reply.Files, func(file bot.Blob) bool { return file.Name == name }) {
		return bot.Errorf(bot.NotFound, "That job has no file %s that you may read.", bot.Code(name))
	}
	return v.Download(v.w, v.r, reply, name)
}
