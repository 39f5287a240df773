package triggers

import (
	"strings"
	"testing"
	"time"
)

func TestTimes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, line, zone, from, want string }{
		{"a skipped time", "30 2 * * *", "Europe/Berlin", "2030-03-30 12:00", "03-31 01:30, 04-01 00:30"},
		{"a skipped time and the next", "30 2,3 * * *", "Europe/Berlin", "2030-03-30 12:00", "03-31 01:30, 04-01 00:30"},
		{"a repeated time", "30 2 * * *", "Europe/Berlin", "2030-10-26 12:00", "10-27 00:30, 10-28 01:30"},
		{"repeated times", "0,30 1 * * *", "America/New_York", "2030-11-02 12:00", "11-03 05:00, 11-03 05:30, 11-04 06:00"},
		{"half an hour repeated", "45 1 * * *", "Australia/Lord_Howe", "2030-04-06 00:00", "04-06 14:45, 04-07 15:15"},
		{"every hour", "30 * * * *", "Europe/Berlin", "2030-10-27 00:00", "10-27 00:30, 10-27 01:30, 10-27 02:30"},
		{"a day or a weekday", "0 0 13 * FRI", "", "2030-01-10 00:00", "01-11 00:00, 01-13 00:00"},
		{"Sunday as 7", " 0  0 * * 7", "utc", "2030-01-01 00:00", "01-06 00:00"},
		{"a leap day", "0 0 29 2 *", "", "2030-01-01 00:00", "02-29 00:00"},
		{"a word", "@Daily", "Asia/Tokyo", "2030-01-01 00:00", "01-01 15:00"},
		{"an interval", "@every 90m", "", "2030-01-01 00:00", "01-01 01:30, 01-01 03:00"},
	} {
		times, err := newTimetable(c.line, c.zone)
		if err != nil {
			t.Fatalf("%s: %v", c.name, err)
		}
		at, _ := time.Parse("2006-01-02 15:04", c.from)
		var got []string
		for range strings.Count(c.want, ",") + 1 {
			at = times.next(at)
			got = append(got, at.Format("01-02 15:04"))
		}
		if strings.Join(got, ", ") != c.want {
			t.Errorf("%s: got %v UTC, want %s", c.name, got, c.want)
		}
	}
}

func TestLinesThatWillNotDo(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"0 0 30 2 *": "never comes", "@every 5s": "10s or more", "@every -5s": "10s or more", "@every 1M": "10s or more", "TZ=UTC": "no zone",
		"* * * *": "five fields", "0 0 0 * * *": "five fields", "61 * * * *": "cannot be read", "@sometimes": "cannot be read", " ": "five fields",
	} {
		if _, err := newTimetable(line, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", line, err, want)
		}
	}
}
