package triggers

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // zones must work where the system has none

	cron "github.com/netresearch/go-cron"

	"github.com/grantbot/grantbot/config"
)

const leastInterval = 10 * time.Second

// A timetable gives the times of a cron line, in a zone.
type timetable struct {
	zone   *time.Location
	every  time.Duration // for @every
	lines  cron.Schedule
	hourly bool // it names no hour, so it goes by the time that passes and not by the clock on the wall
}

func loadZone(name string) (*time.Location, error) {
	name = cmp.Or(strings.TrimSpace(name), "UTC")
	if strings.EqualFold(name, "UTC") {
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" { // replicas might not agree on that one
		return nil, errors.New("the zone is not known; write one such as Europe/Berlin, in that case")
	}
	return zone, nil
}

func newTimetable(line, zoneName string) (t timetable, err error) {
	if t.zone, err = loadZone(zoneName); err != nil {
		return t, err
	}
	fields := strings.Fields(strings.ToLower(line))
	switch {
	case len(fields) == 2 && fields[0] == "@every":
		t.every, err = config.ParseDuration(strings.Fields(line)[1])
		if err != nil || t.every < leastInterval || config.MayMeanMonths(strings.Fields(line)[1]) {
			return t, errors.New("@every takes a time of 10s or more, such as @every 5m")
		}
		return t, nil
	case strings.Contains(line, "="):
		return t, errors.New("a cron line has no zone in it; give that as zone")
	case len(fields) != 5 && (len(fields) != 1 || fields[0][0] != '@'):
		return t, errors.New("a cron line has five fields (minute, hour, day, month, weekday), or is one such as @daily")
	}
	parser := cron.MustNewParser(cron.Minute | cron.Hour | cron.Dom | cron.Month | cron.Dow | cron.Descriptor | cron.DowOrDom).WithMaxSearchYears(9)
	if t.lines, err = parser.Parse(strings.Join(fields, " ")); err != nil {
		return t, fmt.Errorf("the cron line cannot be read: %w", err)
	}
	t.hourly = fields[0] == "@hourly" || len(fields) == 5 && fields[1] == "*"
	if t.next(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return t, errors.New("the cron line names a time that never comes")
	}
	return t, nil
}

// next returns the first time after a moment, or the zero time. A time that daylight saving skips comes an hour late,
// and one that it repeats comes only the first time.
func (t timetable) next(after time.Time) time.Time {
	if t.every > 0 {
		return after.Truncate(time.Second).Add(t.every)
	}
	next := t.lines.Next(after.In(t.zone))
	for !t.hourly && !next.IsZero() && isRepeated(next) {
		next = t.lines.Next(next)
	}
	return next.UTC()
}

// isRepeated reports whether the clock on the wall has shown a time before, because it was set back since.
func isRepeated(t time.Time) bool {
	_, offset := t.Zone()
	_, earlier := t.Add(-3 * time.Hour).Zone()
	setBack := time.Duration(earlier-offset) * time.Second
	return setBack > 0 && t.Add(-setBack).Format(time.DateTime) == t.Format(time.DateTime)
}

// mostCounted is how many missed times are counted one by one.
const mostCounted = 10_000

// due returns how many times have come from first up to now, the latest of them, and the one after that.
func (t timetable) due(first, now time.Time) (count int, latest, next time.Time) {
	for next = first; !next.IsZero() && !next.After(now); next = t.next(next) {
		count, latest = count+1, next
		if count == mostCounted {
			return count, latest, t.next(now)
		}
	}
	return count, latest, next
}

// readMoment reads when a single run is to be: in a while, at the next such time of day, or on a date.
func readMoment(text string, zone *time.Location, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	if wait, err := config.ParseDuration(text); err == nil && !config.MayMeanMonths(text) {
		return now.Add(wait), nil
	}
	if clock, err := time.Parse("15:04", text); err == nil {
		year, month, day := now.In(zone).Date()
		moment := time.Date(year, month, day, clock.Hour(), clock.Minute(), 0, 0, zone)
		if !moment.After(now) {
			moment = time.Date(year, month, day+1, clock.Hour(), clock.Minute(), 0, 0, zone)
		}
		return moment.UTC(), nil
	}
	if withoutZone, isUTC := strings.CutSuffix(text, " UTC"); isUTC { // as the bot itself writes a time
		text, zone = withoutZone, time.UTC
	}
	for _, layout := range []string{"2006-01-02 15:04", "2006-01-02T15:04", time.DateTime, "2006-01-02T15:04:05", time.RFC3339} {
		if moment, err := time.ParseInLocation(layout, text, zone); err == nil && moment.After(now) {
			return moment.UTC(), nil
		} else if err == nil {
			return moment, errors.New("that time has passed")
		}
	}
	return time.Time{}, errors.New("write a wait like 2h, a time of day like 18:30, or a moment like 2030-01-31 18:30")
}
