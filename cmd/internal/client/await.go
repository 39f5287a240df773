package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// oneWait is how long one request waits for a result. It is under the minute after which most proxies hang up.
const oneWait = "45s"

// await returns the result of the job or the request. If ctx ends first it cancels that, and still returns how it ended.
func (r *Run) await(ctx context.Context) (result, error) {
	watching, giveUp := context.WithCancelCause(context.WithoutCancel(ctx))
	cancelled := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		defer close(cancelled)
		if err := r.cancel(watching, ctx.Err()); err != nil {
			giveUp(fmt.Errorf("it could not be cancelled: %w", err))
		}
	})
	end, err := r.watch(watching)
	cause := context.Cause(watching)
	giveUp(nil)
	if !stop() {
		<-cancelled
	}
	if err != nil {
		return end, r.lostSight(cmp.Or(cause, err))
	}
	return end, nil
}

func (r *Run) lostSight(cause error) error {
	noun, id := r.subject()
	return errUnknown{fmt.Errorf("%w\nIt may still be carried out. To see: grantbot run %s get %s", cause, noun, id)}
}

// subject returns the noun and the id of what is waited for. Only a Go command that is no job has a request alone.
func (r *Run) subject() (noun, id string) {
	if r.ids.job == "" {
		return "bot:request", r.ids.request
	}
	return "bot:job", r.ids.job
}

func (r *Run) cancel(ctx context.Context, why error) error {
	if errors.Is(why, context.DeadlineExceeded) {
		r.note("Cancelling it, since --timeout has passed.")
	} else {
		r.note("Cancelling it. Ctrl-C again leaves without waiting.")
	}
	noun, id := r.subject()
	verb := map[string]string{"bot:job": "cancel", "bot:request": "delete"}[noun]
	for {
		answer, err := r.command(ctx, noun, verb, id)
		switch {
		case err != nil || answer.OK:
			return err
		case answer.Error != bot.Conflict:
			return errors.New(answer.Text)
		case !sleep(ctx, 500*time.Millisecond): // it is just starting, or has ended
			return nil
		}
	}
}

// watch shows the log as it grows, and returns the result.
func (r *Run) watch(ctx context.Context) (result, error) {
	noun, id := r.subject()
	job, err := r.command(ctx, noun, "get", id)
	switch {
	case err != nil:
		return job, err
	case job.Error == bot.Denied && r.ids.job != "":
		return r.awaitByKey(ctx)
	case r.ids.job == "" || r.JSON || job.private:
		return r.awaitEnd(ctx)
	}
	logTo := r.Stdout
	if job.own {
		logTo = r.Stderr
	}
	if err := r.followLog(ctx, logTo); errors.As(err, new(*refusal)) { // the result has as much of it as may be read
		return r.awaitEnd(ctx)
	} else if err != nil {
		return job, err
	}
	end, err := r.awaitEnd(ctx, "--no-log")
	if err == nil && end.OK && job.own { // with no reply of its own after all, its log is its output
		return r.awaitEnd(ctx)
	}
	return end, err
}

func (r *Run) awaitEnd(ctx context.Context, flags ...string) (result, error) {
	noun, id := r.subject()
	for {
		end, err := r.command(ctx, append([]string{noun, "get", id, "--wait", oneWait}, flags...)...)
		end.summarised = r.ids.job != ""
		isOutcome := r.ids.job == "" && end.request != "" // a Go command can itself fail in these ways
		notYet := !isOutcome && (end.Error == bot.Unavailable || end.Error == bot.Limited)
		switch {
		case err != nil:
			return end, err
		case !notYet && end.job == "" && end.request == "": // a refusal to tell, which is no outcome
			return end, errors.New(end.Text)
		case !notYet:
			return end, nil
		case !sleep(ctx, time.Second):
			return end, ctx.Err()
		}
	}
}

// awaitByKey serves a token that may run the command and may not read jobs. The same request again gets the first one's result.
func (r *Run) awaitByKey(ctx context.Context) (result, error) {
	again := r.submission
	again.header = again.header.Clone()
	again.header.Del("Prefer")
	again.header.Set("X-Grantbot-Resent", "1")
	for pause := 250 * time.Millisecond; ; pause = min(2*pause, 15*time.Second) {
		end, err := r.ask(ctx, again)
		switch {
		case err == nil && end.job == "":
			return end, errors.New(end.Text)
		case err != nil || !end.pending:
			return end, err
		case !sleep(ctx, pause):
			return end, ctx.Err()
		}
	}
}

// followLog copies the job's log to its end. Where the connection breaks, it goes on from the byte that it had reached.
func (r *Run) followLog(ctx context.Context, to io.Writer) error {
	for shown := int64(0); ; {
		response, err := r.open(ctx, request{method: http.MethodGet, path: "v1/jobs/" + url.PathEscape(r.ids.job) + "/log"})
		if err != nil {
			return err
		}
		var more int64
		if _, err = io.CopyN(io.Discard, response.Body, shown); err == nil {
			more, err = io.Copy(heedless{to}, response.Body)
		}
		_ = response.Body.Close() // it was only read
		shown += more
		switch {
		case err == nil || errors.Is(err, io.EOF):
			return nil
		case !sleep(ctx, 500*time.Millisecond):
			return ctx.Err()
		}
	}
}

// A heedless writer hides its errors, which would otherwise pass for those of the connection.
type heedless struct{ io.Writer }

func (h heedless) Write(p []byte) (int, error) {
	_, _ = h.Writer.Write(p)
	return len(p), nil
}
