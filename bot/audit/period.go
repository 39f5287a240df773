package audit

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/config"
)

// Period reads a time ago, a moment or a whole day, in UTC. Its error completes "that will not do: ".
func Period(text string, now time.Time) (start, end time.Time, err error) {
	const day = 24 * time.Hour
	text = strings.TrimSuffix(strings.TrimSpace(text), " UTC")
	if daysAgo := slices.Index([]string{"today", "yesterday"}, strings.ToLower(text)); daysAgo >= 0 {
		text = now.UTC().AddDate(0, 0, -daysAgo).Format(time.DateOnly)
	}
	if config.MayMeanMonths(text) {
		return start, end, errors.New("it is ambiguous; write `m` for minutes, or `30d` for a month")
	}
	if ago, err := config.ParseDuration(text); err == nil {
		return now.Add(-ago), now.Add(-ago), nil
	}
	for layout, length := range map[string]time.Duration{time.DateOnly: day, "2006-01-02 15:04": time.Minute, time.DateTime: time.Second, time.RFC3339: time.Second} {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment, moment.Add(length), nil
		}
	}
	return start, end, errors.New("write a time like 2h, a date like 2026-01-31, today or yesterday")
}
