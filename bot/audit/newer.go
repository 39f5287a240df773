package audit

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// Newer returns the limit entries that come next after an ID, newest first, and whether there are more beyond them.
// The store reads only backwards, so it looks at ever longer times after that entry until one has enough.
func (t *Trail) Newer(ctx context.Context, f Filter, after string, limit int) (found []Entry, more bool, err error) {
	if !idPattern.MatchString(after) {
		return nil, false, bot.Errorf(bot.Invalid, "%s is not an audit entry's id.", bot.Code(after))
	}
	start, err := t.Get(ctx, after)
	if err != nil {
		return nil, false, err
	}
	f.after = after
	for span := time.Minute; ; span *= 8 {
		within := f
		whole := start == nil || start.Time.Add(span).After(t.now()) || !f.Until.IsZero() && start.Time.Add(span).After(f.Until)
		if !whole {
			within.Until = start.Time.Add(span)
		}
		found, err = t.oldest(ctx, within, limit+1)
		switch {
		case err != nil:
			return nil, false, err
		case len(found) > limit:
			return found[1:], true, nil
		case whole:
			return found, false, nil
		}
	}
}

// oldest returns the last entries that a search would come to.
func (t *Trail) oldest(ctx context.Context, f Filter, most int) (found []Entry, err error) {
	for {
		some, next, err := t.Search(ctx, f, 1000)
		if err != nil {
			return nil, err
		}
		found = append(found, some...)
		found = found[max(0, len(found)-most):]
		if next == "" {
			return found, nil
		}
		f.Before = next
	}
}
