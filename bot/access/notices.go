package access

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/grantbot/grantbot/store"
)

// The events that a store.Notice tells of.
const (
	RoleGiven    = "given"
	RoleEnding   = "ending"
	RoleTaken    = "taken"
	TakingIsOver = "over"
)

const (
	// givenAfter lets several roles go in one message, and a slip be undone before anyone hears of it.
	givenAfter = 10 * time.Second
	// A holder is reminded this long before the end of an assignment that is at least longAssignment.
	remindBefore   = 24 * time.Hour
	longAssignment = 3 * 24 * time.Hour
	// A change that is about more people than this is a migration. Telling each would hold up the bot's replies.
	maxTold     = 200
	maxManagers = 50
)

// leaveNotices stores, with a change, what people are to be told of it. It goes by the difference, so nothing is taken unnoticed.
func (tx *Tx) leaveNotices() {
	var changed [][2]*Assignment
	subjects := map[string]bool{}
	approved := false // the asker then hears of it as the request's outcome
	for before, after := range tx.Changed {
		switch cmp.Or(after, before).(type) {
		case *Assignment:
			was, is := sides[*Assignment](before, after)
			changed = append(changed, [2]*Assignment{was, is})
			subjects[cmp.Or(is, was).Subject] = true
		case *store.Request:
			approved = true
		}
	}
	for _, pair := range changed {
		if was, is := pair[0], pair[1]; cmp.Or(is, was).Taken != nil {
			tx.noteTaking(was, is)
		} else {
			tx.noteAssigning(was, is, approved || len(subjects) > maxTold)
		}
	}
}

func (tx *Tx) notice(id, event string, due time.Time, a *Assignment) *store.Notice {
	return &store.Notice{
		ID: id, Event: event, Due: due, About: *a, Holder: tx.SubjectName(a.Subject), Role: tx.Role(a.Role).Name,
		Actor: tx.Caller.Name(), Channel: tx.Caller.Channel,
	}
}

func (tx *Tx) noteAssigning(was, is *Assignment, quietly bool) {
	key := cmp.Or(is, was).Key()
	given, ending := RoleGiven+" "+key, RoleEnding+" "+key
	untold := Get[*store.Notice](tx.State, given) != nil
	tx.Delete(&store.Notice{ID: given})
	tx.Delete(&store.Notice{ID: ending})
	if is == nil || len(tx.IdentitiesOf(is.Subject)) == 0 {
		return
	}
	tell := func(n *store.Notice) {
		n.To, n.About.By = is.Subject, nil
		tx.Put(n)
	}
	if (untold || was == nil || !lasts(was.Expires, is.Expires)) && !quietly && !tx.self().Is(is.Subject) && tx.joining != is.Subject {
		tell(tx.notice(given, RoleGiven, tx.Now.Add(givenAfter), is))
	}
	if !is.Expires.IsZero() && is.Expires.Sub(tx.Now) >= longAssignment && (is.From.IsZero() || is.Expires.Sub(is.From) >= longAssignment) {
		tell(tx.notice(ending, RoleEnding, is.Expires.Add(-remindBefore), is))
	}
}

// noteTaking has one report for each unbroken stretch in which a role was taken, due when that ends.
func (tx *Tx) noteTaking(was, is *Assignment) {
	reportID := func(a *Assignment) string {
		return TakingIsOver + " " + a.Key() + " " + strconv.FormatInt(a.Taken.Since.UnixNano(), 10)
	}
	if is == nil {
		if report := Get[*store.Notice](tx.State, reportID(was)); report != nil {
			early := *report
			early.Due = earlier(report.Due, tx.Now)
			early.About.Expires = early.Due
			tx.Put(&early)
		}
		return
	}
	r := tx.Role(is.Role)
	report := tx.notice(reportID(is), TakingIsOver, is.Expires, is)
	report.Grants = tx.RoleRights(r.ID).Grants()
	tx.Put(report)
	if tx.taking != is.Key() {
		return
	}
	var told []string
	for _, assigner := range tx.Assigners(r, tx.Now) {
		told = merge(told, tx.Addressees(assigner, tx.Now))
	}
	told = slices.DeleteFunc(told, func(id string) bool { return id == is.Subject || len(tx.IdentitiesOf(id)) == 0 })
	if len(told) == 0 {
		told = tx.around.Owners
	}
	for _, to := range append([]string{""}, told[:min(len(told), maxManagers)]...) {
		n := tx.notice(NewID(), RoleTaken, tx.Now, is)
		n.To = to
		tx.Put(n)
	}
}
