package chatkit

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners"
)

const (
	// lastWords is how long a command that a shutdown has cut short has to say so.
	lastWords = 3 * time.Second

	maxQuickAnswers  = 64 // under way at once
	quickAnswerLimit = 9 * time.Second
)

// A Term is one run of a Listener, as its Wire sees it.
type Term struct {
	Host     listeners.Host
	Endpoint bot.Endpoint
	Log      *slog.Logger

	listener *Listener
	wire     Wire

	// These are set before the Wire runs.
	work          context.Context // what commands run with
	afterShutdown context.Context // ends a little after work does

	answering  chan struct{} // holds one for each quick answer under way
	background sync.WaitGroup

	mu       sync.Mutex
	draining bool // no more commands may start
}

func (t *Term) run(ctx context.Context) error {
	work, endWork := t.Host.Outlive(ctx)
	defer endWork()
	afterShutdown, endReplies := listeners.Host{Grace: lastWords}.Outlive(work)
	defer endReplies()
	t.work, t.afterShutdown = work, afterShutdown

	err := t.wire.Run(ctx)
	t.Drain()
	endWork()
	t.background.Wait()
	if closer, ok := t.wire.(interface{ Close() }); ok {
		closer.Close()
	}
	return err
}

// Work returns the context that commands run with. It ends the host's Grace after the term is told to stop.
func (t *Term) Work() context.Context { return t.work }

// Drain takes no more messages, and returns once all that were taken have been answered.
func (t *Term) Drain() {
	t.mu.Lock()
	t.draining = true
	t.mu.Unlock()
	t.listener.chat.Drain()
}

// Recover keeps an event that nobody foresaw from ending the process. Defer it where events are handled.
func (t *Term) Recover() {
	if v := recover(); v != nil {
		t.Log.Error("panic on an event from the platform", "panic", bot.Redact(fmt.Sprint(v)), "stack", string(debug.Stack()))
	}
}

// IsNew reports whether an event's id comes for the first time. Receive asks it of each message that has an ID.
func (t *Term) IsNew(id string) (first bool) {
	t.listener.seen.Update(id, func(_ struct{}, known bool) struct{} {
		first = !known
		return struct{}{}
	})
	return first
}

// An Incoming is one message from a person.
type Incoming struct {
	// Message has the text or the command, and the caller's UID, Label and Groups. The kit sets its Conversation.
	*bot.Message
	Place Place
	// ID is the platform's id of the message, if the platform may send it twice.
	ID string
	// Channel is the platform's id of where it was said. It is empty in private.
	Channel string
	// Late is set if the platform has replayed it, so that the groups which came with it may be old.
	Late bool
	// NeverRun is set for a message such as an edit. Only a secret in it is dealt with.
	NeverRun bool
}

// Receive queues a message, and never waits. It reports whether the message was taken to be run or refused.
// It drops ordinary chat, a repeat, most of a flood, and all that comes after Drain.
func (t *Term) Receive(in Incoming) bool {
	if in.Command == nil && !in.Addressed && !t.Host.Pipeline.Wants(in.Text) {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock() // held until it is queued, so that Drain waits for all that was taken
	if t.draining || in.ID != "" && !t.IsNew(in.ID) {
		return false
	}
	t.converse(in)
	if in.NeverRun {
		t.listener.chat.Screen(t.work, in.Message)
		return false
	}
	return t.listener.chat.Submit(t.work, in.Message)
}

// AnswerQuickly answers an event that runs no command, such as a keystroke, beside the sender's queue.
// It never waits, and drops the event if the sender has sent too many, or too many are under way.
func (t *Term) AnswerQuickly(uid string, answer func(context.Context) error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.draining || t.listener.quickAnswers.Take(uid, t.Host.Engine.Now()) > 0 {
		return
	}
	select {
	case t.answering <- struct{}{}:
	default:
		return
	}
	t.background.Go(func() {
		defer func() { <-t.answering }()
		defer t.Recover()
		ctx, cancel := context.WithTimeout(t.work, quickAnswerLimit)
		defer cancel()
		if err := answer(ctx); err != nil {
			t.Log.Debug("cannot answer an event", "err", err)
		}
	})
}

// replyContext returns the context to reply with, so that a command which a shutdown has cut short can still say so.
func (t *Term) replyContext(ctx context.Context) context.Context {
	if ctx.Err() != nil {
		return t.afterShutdown
	}
	return ctx
}
