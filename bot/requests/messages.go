package requests

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

const (
	maxMessages = 6 // of one request that are kept up to date
	// noticeTimeout leaves a platform time to lift a rate limit.
	noticeTimeout = 10 * time.Minute
)

// stageOf differs between any two moments at which a request's message should read differently.
func stageOf(r *Request) string {
	switch {
	case r.Outcome != nil:
		return r.Status
	case r.Status != Pending:
		return Running
	case r.Command != nil && r.Command.Unconfirmed:
		return "unconfirmed"
	}
	return fmt.Sprint(Pending, len(r.Approvers))
}

// Track has a reply that shows a request kept up to date, once it has been sent on a listener.
func (d *Desk) Track(reply *bot.Reply, r *Request, listener string) {
	if r.Status != Pending {
		return
	}
	reply.Sent = func(ref string) {
		go func() { // the listener must not wait for the store
			err := d.update(context.Background(), r.ID, func(next *Request, _ *access.Tx) {
				if len(next.Messages) < maxMessages {
					next.Messages = append(slices.Clip(next.Messages), store.Posted{Listener: listener, Ref: ref, Stage: stageOf(r)})
				}
			})
			if err != nil {
				d.Log.Warn("cannot note a request's message, so it will not be edited", "request", r.ID, "err", bot.Redact(err.Error()))
			}
		}()
	}
}

// Pings returns the identities and groups that can approve a request, if they are to be notified.
func (d *Desk) Pings(state *access.State, r *Request) (pings []string) {
	if !d.Settings.Ping {
		return nil
	}
	for _, subject := range candidates(state, r, d.Engine.Now()) {
		if bot.IsGroup(subject) {
			pings = append(pings, subject)
		} else {
			pings = append(pings, state.IdentitiesOf(subject)...)
		}
	}
	return pings
}

// outdated returns the place of a message that this process can bring up to date, or -1.
func (d *Desk) outdated(r *Request) int {
	return slices.IndexFunc(r.Messages, func(m store.Posted) bool {
		_, edits := d.Messenger(m.Listener).(bot.Editor)
		return m.Stage != stageOf(r) && edits
	})
}

// editTask is task for a request's messages. Those have a lane of their own, so that an edit and a command never wait for each other.
func (d *Desk) editTask(r *Request) func(context.Context, *Request) error {
	if d.outdated(r) < 0 {
		return nil
	}
	return d.editMessage
}

// editMessage claims an edit, so that no other replica makes it too, and then makes it. An ended request's message loses its buttons.
func (d *Desk) editMessage(ctx context.Context, r *Request) error {
	var claimed *Request
	var message store.Posted
	err := d.update(ctx, r.ID, func(next *Request, _ *access.Tx) {
		claimed = nil
		if at := d.outdated(next); at >= 0 {
			next.Messages = slices.Clone(next.Messages)
			next.Messages[at].Stage = stageOf(next)
			claimed, message = next, next.Messages[at]
		}
	})
	editor, ok := d.Messenger(message.Listener).(bot.Editor)
	if err != nil || claimed == nil || !ok {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, noticeTimeout)
	defer cancel()
	reply := d.describe(d.Engine.LastKnown(), claimed, d.Engine.Now())
	if reply.Output != "" && reply.Buttons != nil { // an edit may cut a long command, and nobody is to approve what they cannot read
		return nil
	}
	return editor.Edit(ctx, message.Ref, reply.WithPrefix(d.Prefix))
}
