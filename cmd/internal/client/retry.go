package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// retrying repeats an attempt for as long as its failure may pass.
func retrying[T any](ctx context.Context, c *Client, r request, attempt func(context.Context, request) (T, error)) (T, error) {
	var doubt error // the first failure after which the request may have been carried out
	var since time.Time
	for pause := 100 * time.Millisecond; ; pause = min(2*pause, 5*time.Second) {
		value, err := attempt(ctx, r)
		refused, _ := errors.AsType[*refusal](err)
		down, isOutage := errors.AsType[outage](err)
		patience, wait := cmp.Or(c.RetryFor, laterPatience), pause
		switch {
		case refused != nil && refused.retryAfter > 0:
			wait = refused.retryAfter
		case refused != nil && refused.answer.Error == bot.Unavailable && refused.answer.job == "" && refused.answer.request == "":
			doubt, patience = cmp.Or(doubt, err), cmp.Or(c.RetryFor, firstPatience)
		case refused != nil && refused.answer.Error == bot.Invalid && r.once && doubt != nil: // it is no job, so the bot will not run it again
			return value, unknownAfter(doubt, refused.answer.Text)
		case !isOutage:
			return value, err
		case !down.unsent:
			doubt = cmp.Or(doubt, err)
		case doubt == nil && !c.reached.Load():
			patience = cmp.Or(c.RetryFor, firstPatience)
		}
		if r.once && doubt != nil {
			r.header.Set("X-Grantbot-Resent", "1")
		}
		since = cmp.Or(since, time.Now())
		if time.Since(since)+wait <= patience && sleep(ctx, wait) {
			continue
		}
		if r.once && doubt != nil && isOutage {
			return value, unknownAfter(err, "The command may have been carried out.")
		}
		return value, err
	}
}

// unknownAfter returns the bot's own words if it had any, and else says that the outcome is not known.
func unknownAfter(failure error, advice string) error {
	if errors.As(failure, new(*refusal)) {
		return failure
	}
	return errUnknown{fmt.Errorf("%w. %s", failure, advice)}
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
