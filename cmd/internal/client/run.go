package client

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// The exit statuses of a Run, beside 0.
const (
	statusFailed      = 1 // it failed, or was refused or cancelled
	statusUsage       = 2
	statusUnknown     = 3 // it may have been carried out, or may still be
	statusInterrupted = 130
)

// startGrace is how long an interrupted Run waits to learn its job's id, without which it could not cancel.
const startGrace = 3 * time.Second

// keyLasts is a little under the time for which the bot knows an idempotency key.
const keyLasts = 24*time.Hour - 5*time.Minute

// A Run is one command, from sending it to its outcome.
type Run struct {
	*Client
	Words   []string
	Files   []string // each PATH, or ARGUMENT=PATH
	Out     string   // the folder for the job's files
	Key     string   // the idempotency key; else a new one
	Timeout time.Duration
	Yes     bool // confirm a command that asks first
	NoWait  bool
	JSON    bool

	Keyboard       io.Reader // nil if nobody can be asked
	Stdout, Stderr io.Writer

	submission request
	ids        about // of its job and its request, once there are any
}

// Do carries the command out, and returns the exit status. When ctx ends, it cancels the job and waits for that to stop.
func (r *Run) Do(ctx context.Context) int {
	if err := r.prepare(); err != nil {
		r.note("grantbot: %v", err)
		return statusUsage
	}
	limited, cancel := ctx, func() {}
	if r.Timeout > 0 {
		limited, cancel = context.WithTimeout(ctx, r.Timeout)
	}
	defer cancel()
	end, err := r.carryOut(limited)
	status := r.report(end, err)
	if err == nil && !end.pending && !r.saveFiles(context.WithoutCancel(ctx), end) {
		status = cmp.Or(status, statusFailed)
	}
	if status != 0 && ctx.Err() != nil {
		return statusInterrupted
	}
	return status
}

func (r *Run) note(format string, args ...any) {
	_, _ = fmt.Fprintf(r.Stderr, format+"\n", args...) // the exit status tells the outcome too
}

// prepare makes the request. Files are read once, so that a second try sends what the first did.
func (r *Run) prepare() (err error) {
	if strings.ContainsFunc(r.Key, func(c rune) bool { return c < ' ' || c == 0x7f }) {
		return errors.New("--key must be one line of text")
	}
	header := http.Header{"Prefer": {"respond-async"}, "Idempotency-Key": {cmp.Or(r.Key, rand.Text())}}
	r.submission = request{method: http.MethodPost, path: "v1/commands", header: header, body: wordsBody(r.Words), once: true}
	r.submission.lapses = time.Now().Round(0).Add(keyLasts) // by the wall clock, which goes on while a laptop sleeps
	if len(r.Files) == 0 {
		return nil
	}
	return attach(&r.submission, r.Files)
}

func (r *Run) carryOut(ctx context.Context) (result, error) {
	starting, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(startGrace, giveUp) })()
	submission := r.submission
	submission.unwanted = ctx.Err
	first, err := r.ask(starting, submission)
	if err != nil || !first.pending {
		return first, err
	}
	r.ids = first.about
	if first.state == "held" { // a repeat, which does not say what the job waits for
		if whole, err := r.command(starting, "bot:request", "get", first.request); err == nil && whole.OK {
			first.Text, first.unconfirmed = whole.Text, whole.unconfirmed
		}
	}
	if first.unconfirmed {
		if first, err = r.confirm(ctx, first); err != nil || !first.pending {
			return first, err
		}
	}
	if r.NoWait && ctx.Err() == nil {
		return first, nil
	}
	if first.request != "" || first.state == "queued" {
		r.note("%s", first.Text)
	}
	return r.await(ctx)
}

// confirm says yes to a command that asks first, if the person does and has not interrupted. Otherwise it withdraws it.
func (r *Run) confirm(ctx context.Context, held result) (result, error) {
	answering := context.WithoutCancel(ctx)
	withdraw := func() { _, _ = r.command(answering, "bot:request", "delete", held.request) } // it lapses by itself too
	switch {
	case ctx.Err() != nil:
		withdraw()
		return result{}, errors.New("that command was given up before it was confirmed, so it was not run")
	case !r.Yes && !r.agrees(ctx, held):
		withdraw()
		return result{}, errors.New("that command asks first, and was not confirmed, so it was not run; --yes confirms it")
	}
	answer, err := r.command(answering, "bot:request", "confirm", held.request)
	switch {
	case err != nil:
		return answer, r.lostSight(err)
	case answer.Error == bot.Conflict: // an earlier try has confirmed it; if it has ended instead, the wait will say so
		held.Text = "Request " + held.request + " waits for no confirmation."
		return held, nil
	case answer.Error == bot.Denied: // or it could still run, after a status that says it did not
		withdraw()
	}
	return answer, nil
}

func (r *Run) agrees(ctx context.Context, held result) bool {
	if r.Keyboard == nil {
		return false
	}
	question, _, _ := strings.Cut(held.Text, "\n")
	_, _ = fmt.Fprintf(r.Stderr, "%s\nDo you mean it? [y/N] ", question)
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(r.Keyboard).ReadString('\n') // the end of input is a no
		typed <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case line := <-typed:
		return line == "y" || line == "yes"
	case <-ctx.Done():
		return false
	}
}

// report prints the outcome, and returns the exit status. Only what the command itself said goes to standard output.
func (r *Run) report(end result, err error) int {
	if err != nil {
		r.note("grantbot: %s", bot.Redact(err.Error()))
		if errors.As(err, new(errUnknown)) {
			return statusUnknown
		}
		return statusFailed
	}
	switch {
	case r.JSON:
		_ = json.NewEncoder(r.Stdout).Encode(end) // the exit status tells the outcome too
	case end.pending:
		r.note("%s", end.Text)
		_, _ = fmt.Fprintln(r.Stdout, cmp.Or(end.job, end.request))
	case !end.OK:
		r.note("%s", end.Text+r.fileHint(end))
	default:
		r.print(end)
	}
	switch {
	case end.OK:
		return 0
	case end.state == "lost":
		return statusUnknown
	case end.Error == bot.Invalid && end.job == "":
		return statusUsage
	}
	return statusFailed
}

func (r *Run) print(end result) {
	said, summary := end.Text, ""
	if end.summarised {
		summary, said, _ = strings.Cut(said, "\n")
	}
	if said != "" {
		_, _ = fmt.Fprintln(r.Stdout, strings.TrimSuffix(said, "\n"))
	}
	if summary != "" {
		r.note("%s", summary)
	}
}
