package slack

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/slack-go/slack"

	"github.com/grantbot/grantbot/bot"
)

// Slack takes 50 edits a minute in a workspace. Those that show progress use at most 35, which leaves room for outcomes.
const (
	progressBurst  = 5
	progressWindow = 10 * time.Second
)

// An editable keeps the edits of one message in order.
type editable struct {
	sending turn
	latest  atomic.Int64 // the number of the last edit that was asked for
}

// PostEditable implements bot.Editor. Its reference is CHANNEL:TIMESTAMP.
func (w *wire) PostEditable(ctx context.Context, channel, uid string, reply bot.Reply) (ref string, err error) {
	var to place
	if channel == "" {
		to, err = w.direct(ctx, uid)
	} else {
		to, err = readPlace(channel)
	}
	if err != nil {
		return "", err
	}
	ts, err := w.send(ctx, to, outgoing{layout().One(reply), w.pings(reply.Ping)})
	if err != nil {
		return "", err
	}
	return place{to.channel, ts}.String(), nil
}

// Edit implements bot.Editor. It pings nobody, and new messages never wait for it.
// An edit that is Interim or has buttons shows progress, and waits for its share of the rate limit. Any other is an outcome, and goes at once.
// One that a later edit of its message has overtaken is dropped.
func (w *wire) Edit(ctx context.Context, ref string, reply bot.Reply) error {
	at, err := readPlace(ref)
	if err != nil || at.thread == "" {
		return errors.New("that is not a reference to a message on Slack")
	}
	message := kept(w.editables, ref, func() *editable { return &editable{sending: newTurn()} })
	number := message.latest.Add(1)
	overtaken := func() bool { return message.latest.Load() != number }
	if reply.Interim || len(reply.Buttons) > 0 {
		if err := w.awaitShare(ctx, overtaken); err != nil {
			return err
		}
	}
	if err := message.sending.take(ctx); err != nil {
		return err
	}
	defer message.sending.release()
	m := outgoing{Part: layout().One(reply)}
	return w.api.write(ctx, "chat.update", func(ctx context.Context) error {
		if overtaken() {
			return nil
		}
		// Blocks are always sent, since Slack would otherwise keep the old ones with their buttons.
		_, _, _, err := w.api.UpdateMessageContext(ctx, at.channel, at.thread,
			slack.MsgOptionText(m.text(), false), slack.MsgOptionParse(false), slack.MsgOptionBlocks(m.blocks()...))
		return err
	})
}

// awaitShare returns when an edit that shows progress may go, or need not any more. They go in the order that they came.
func (w *wire) awaitShare(ctx context.Context, overtaken func() bool) error {
	if err := w.progress.take(ctx); err != nil {
		return err
	}
	defer w.progress.release()
	for !overtaken() {
		wait := w.progressRate.Take("", time.Now())
		if wait == 0 {
			break
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
