package jobs

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
)

const (
	editEvery       = 2 * time.Second
	platformTimeout = 30 * time.Second
	// noticeTimeout is for what nobody waits behind. It leaves a platform time to lift a rate limit.
	noticeTimeout = 10 * time.Minute
	// lastWords is how long the last edit has once a shutdown has run out of time.
	lastWords = 3 * time.Second
	// editTries is how many edits in a row may fail before a message counts as broken.
	editTries = 3
)

// A display is what the starter and the announced channel are shown of a job.
type display struct {
	inChat bool
	slow   bool // the starter has been told that it takes a while

	message atomic.Pointer[string] // the one that is edited
	editing sync.WaitGroup
	broken  chan struct{} // closed if it cannot be edited, as when someone has deleted it

	streamed   chan error // gets how the stream of the log ended; nil if there is none
	stopStream context.CancelFunc

	announced chan struct{} // closed once the start has been; nil if that is not wanted
}

// show tells the starter of a job that waits or is slow. Once it returns no notice is on its way, so none can follow the result.
func (r *run) show(ctx context.Context) {
	if !closed(r.started) {
		r.call.Detach()
		r.notify(ctx)
		select {
		case <-ctx.Done():
			return
		case <-r.started:
		}
	}
	slowAfter := time.Duration(r.settings.runs.SlowAfter)
	if !pause(ctx, min(detachAfter, slowAfter)-watchAfter) {
		return
	}
	r.call.Detach()
	r.stream(ctx)
	if pause(ctx, slowAfter-detachAfter) && r.display.message.Load() == nil {
		r.notify(ctx)
	}
	select {
	case <-ctx.Done():
	case <-r.display.broken:
		r.sayStanding(ctx)
	}
}

// notify posts a message that keeps up with the job or, where messages cannot be changed, says once how it stands.
func (r *run) notify(ctx context.Context) {
	row := r.row()
	if row == nil {
		return
	}
	r.display.slow = true
	if editor, ok := r.s.Desk.Messenger(row.Starter.Listener).(bot.Editor); ok && r.display.inChat {
		sending, cancel := context.WithTimeout(context.WithoutCancel(ctx), platformTimeout)
		defer cancel()
		message, err := editor.PostEditable(sending, r.place(row), row.Starter.UID, r.progress(row))
		if err == nil {
			r.display.message.Store(&message)
			r.display.broken = make(chan struct{})
			r.display.editing.Go(func() { r.keepUp(ctx, editor, message) })
			return
		}
	}
	r.sayStanding(ctx)
}

// sayStanding tells the starter, in a plain message, how the job stands and how to follow it.
func (r *run) sayStanding(ctx context.Context) {
	row := r.row()
	if row == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), platformTimeout)
	defer cancel()
	notice := bot.Reply{Text: r.standing(row) + r.s.Desk.Link("job", row.ID), Interim: true}.WithPrefix(r.s.Desk.Prefix)
	switch messenger := r.s.Desk.Messenger(row.Starter.Listener); {
	case r.call.Conversation != nil:
		r.call.Notify(ctx, notice.Text)
	case messenger != nil && r.display.inChat && r.place(row) != "":
		_ = messenger.Post(ctx, r.place(row), notice) // the result matters; a lost notice does not
	case messenger != nil && r.display.inChat:
		_ = messenger.Tell(ctx, row.Starter.UID, notice) // likewise
	}
}

// place returns where the job is shown, or "" for a direct message. A channel that was not shown the command,
// and will not be shown its result, is not shown its output on the way either.
func (r *run) place(row *Job) string {
	if r.call.Private {
		return ""
	}
	return placeOf(row)
}

// placeOf returns the platform's id of where a job was asked for, or "" for a direct message.
func placeOf(job *Job) string {
	if job.Starter.Thread != "" && job.Starter.Channel != "" {
		return job.Starter.Thread
	}
	_, channel, _ := strings.Cut(job.Starter.Channel, "/")
	return channel
}

func (r *run) standing(row *Job) string {
	if row.State == Queued {
		return fmt.Sprintf("%s To give up: %s.", r.waiting(row), r.s.hint("cancel", row.ID))
	}
	return fmt.Sprintf("`!!%s` is still running. It has up to %s. %s shows its output, and %s stops it.",
		row.Command, brief(r.settings.Timeout), r.s.hint("log", row.ID), r.s.hint("cancel", row.ID))
}

func (r *run) waiting(row *Job) string {
	return fmt.Sprintf("%s waits its turn, for up to %s.%s", title(row), brief(r.settings.patience(row)), r.s.whyQueued(row))
}

// progress is the live message. That of a private command has no output.
func (r *run) progress(row *Job) bot.Reply {
	reply := bot.Reply{Interim: true}
	switch {
	case row.CancelledBy != "":
		reply.Text = fmt.Sprintf("%s was cancelled by %s, and is stopping.", title(row), row.CancelledBy)
	case row.State == Queued:
		reply.Text = r.waiting(row)
	default:
		reply.Text = fmt.Sprintf("%s is running: %s of at most %s.", title(row), roughly(r.s.Engine.Now().Sub(row.Started)), brief(r.settings.Timeout))
	}
	reply.Text += " Job " + bot.Code(row.ID) + "." + r.s.Desk.Link("job", row.ID)
	if row.CancelledBy == "" {
		reply.Buttons = []bot.Button{{Label: "Cancel", Command: "bot:job cancel " + row.ID}}
	}
	if !row.Private {
		reply.Output = r.log.latest()
	}
	return reply.WithPrefix(r.s.Desk.Prefix)
}

// keepUp edits the live message whenever it would read differently, one edit at a time. It gives up one that is broken.
func (r *run) keepUp(ctx context.Context, editor bot.Editor, message string) {
	for shown, failures := "", 0; pause(ctx, editEvery); {
		row := r.row()
		if row == nil {
			continue
		}
		reply := r.progress(row)
		if reply.String() == shown {
			continue
		}
		// An edit that was given up half way could still land after the last one.
		editing, cancel := context.WithTimeout(context.WithoutCancel(ctx), platformTimeout)
		err := editor.Edit(editing, message, reply)
		if err == nil {
			shown, failures = reply.String(), 0
		} else if editing.Err() == nil { // else it has only waited long for a rate limit
			failures++
		}
		cancel()
		if failures == editTries {
			r.s.Log.Warn("a job's message cannot be edited, so it no longer keeps up", "job", r.id, "err", bot.Redact(err.Error()))
			close(r.display.broken)
			return
		}
	}
}

// stream passes the log on to a conversation that can show it as it comes.
func (r *run) stream(ctx context.Context) {
	streamer, ok := r.call.Conversation.(bot.Streamer)
	if !ok || r.call.Spec.Private || streamer.Stream(ctx, "") != nil {
		return
	}
	ctx, r.display.stopStream = context.WithCancel(context.WithoutCancel(ctx))
	r.display.streamed = make(chan error, 1)
	go func() {
		r.display.streamed <- r.s.follow(ctx, r.id, func(lines string) error { return streamer.Stream(ctx, lines) })
	}()
}

// endStream reports whether the starter has been shown the whole log.
func (d *display) endStream(stored bool) bool {
	if d.streamed == nil {
		return false
	}
	defer d.stopStream()
	if !stored {
		d.stopStream()
	}
	return <-d.streamed == nil
}

func (r *run) announceStart() {
	if r.job.Announce == "" {
		return
	}
	job, done := r.job, make(chan struct{})
	r.display.announced = done
	r.s.background(func() {
		defer close(done)
		r.s.announce(&job, fmt.Sprintf("%s started %s. Job %s.", person(job.Label, job.Name), bot.Code(job.Line), bot.Code(job.ID))+r.s.Desk.Link("job", job.ID))
	})
}

// showEnd brings the live message and the announced channel up to date. The result does not wait for either.
func (r *run) showEnd(job *Job) {
	if job.Live != "" {
		r.s.background(func() {
			r.display.editing.Wait()
			r.s.closeMessage(job)
		})
	}
	if r.display.announced != nil {
		r.s.background(func() {
			<-r.display.announced
			r.s.announce(job, Summary(job, job.Ended))
		})
	}
}

// closeMessage takes the button and the output off a live message, and leaves how the job ended.
// An edit needs no connection, so it is also made during a reconnect or a shutdown.
func (s *Service) closeMessage(job *Job) {
	editor, ok := s.Desk.Listeners[job.Starter.Listener].(bot.Editor)
	if !ok || job.Live == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.life), noticeTimeout)
	defer cancel()
	defer context.AfterFunc(s.life, func() { time.AfterFunc(lastWords, cancel) })()
	reply := bot.Say("%s %s. Job %s.%s", title(job), stateWords(job, job.Ended), bot.Code(job.ID), s.Desk.Link("job", job.ID)).WithPrefix(s.Desk.Prefix)
	err := editor.Edit(ctx, job.Live, reply)
	for tries := 1; err != nil && tries < editTries && !closed(s.stopping) && pause(ctx, editEvery); tries++ {
		err = editor.Edit(ctx, job.Live, reply)
	}
	if err != nil {
		s.Log.Warn("cannot bring a job's message up to date", "job", job.ID, "err", bot.Redact(err.Error()))
	}
}

func (s *Service) announce(job *Job, text string) {
	if err := s.Desk.Post(s.life, job.Announce, bot.Reply{Text: text}); err != nil {
		s.Log.Warn("cannot announce a job", "job", job.ID, "channel", job.Announce, "err", bot.Redact(cmp.Or(bot.AsError(err).Err, err).Error()))
	}
}
