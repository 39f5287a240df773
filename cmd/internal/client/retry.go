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
	var lost error // the first failure that left it unknown whether the request was carried out
	var busy error // the first time that the bot itself said that it was unavailable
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
			busy, patience = cmp.Or(busy, err), cmp.Or(c.RetryFor, firstPatience)
		case refused != nil && refused.answer.Error == bot.Invalid && r.once && busy != nil && lost == nil: // it is no job, so the bot will not run it again
			return value, busy
		case !isOutage:
			return value, r.lastWord(lost, err)
		case !down.unsent:
			lost = cmp.Or(lost, err)
		case lost == nil && !c.reached.Load():
			patience = cmp.Or(c.RetryFor, firstPatience)
		}
		if r.once && cmp.Or(lost, busy) != nil {
			r.header.Set("X-Grantbot-Resent", "1")
		}
		since = cmp.Or(since, time.Now())
		again := time.Since(since)+wait <= patience && sleep(ctx, wait)
		unwanted := r.unwanted != nil && r.unwanted() != nil
		if !again || unwanted && lost == nil { // after a lost answer, only another try can tell which job to cancel
			return value, r.lastWord(lost, err)
		}
	}
}

// lastWord returns the error of a request that is not tried again. Once an answer has been lost, a later failure says
// nothing of the earlier try. Only a job's own result does, and a conflict, which comes after the key is looked up.
func (r request) lastWord(lost, last error) error {
	refused, _ := errors.AsType[*refusal](last)
	switch {
	case !r.once || lost == nil || last == nil:
		return last
	case refused == nil:
		return errUnknown{fmt.Errorf("%w. The command may have been carried out", last)}
	case refused.answer.job != "" || refused.answer.Error == bot.Conflict:
		return last
	}
	return errUnknown{fmt.Errorf("%w. The command may have been carried out. The next try got: %s", lost, refused.answer.Text)}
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
