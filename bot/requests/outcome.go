package requests

import (
	"context"
	"crypto/cipher"
	"encoding/json"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/internal/seal"
	"github.com/grantbot/grantbot/store"
)

// maxKept is how much of each part of a command's reply is stored.
const maxKept = 64 << 10

// said is what a command replied.
type said struct {
	Text   string          `json:"text,omitempty"`
	Output string          `json:"output,omitempty"`
	Data   json.RawMessage `json:"data,omitempty"`
	Prose  bool            `json:"prose,omitempty"`
}

// sealer encrypts one request's private output.
func (d *Desk) sealer(id string) cipher.AEAD {
	return seal.For(d.Digest, "request "+id, d.OldDigests...)
}

// final returns the kind of a run's failure for whoever waits for it, whom it must not tell to try or to log in again.
func final(kind bot.Kind) bot.Kind {
	switch kind {
	case bot.Unavailable, bot.Limited:
		return bot.Failed
	case bot.Unauthenticated:
		return bot.Denied
	default:
		return kind
	}
}

func (d *Desk) keep(id, text string, reply bot.Reply) store.Outcome {
	outcome := store.Outcome{Error: string(final(reply.Error)), Text: text}
	kept := said{Text: bot.Clip(reply.Text, maxKept), Output: bot.Clip(reply.Output, maxKept), Prose: reply.Prose}
	if len(reply.Data) <= maxKept && json.Valid(reply.Data) {
		kept.Data = reply.Data
	}
	encoded, _ := json.Marshal(kept) // its one raw part was just checked
	if reply.Private || bot.TokensIn(string(encoded)) != nil {
		outcome.Sealed = d.sealer(id).Seal(nil, nil, encoded, nil)
	} else {
		outcome.Reply = encoded
	}
	return outcome
}

// Report describes a request, with its command's reply if it has run. A private reply is for the asker alone.
func (d *Desk) Report(state *access.State, r *Request, toAsker bool) bot.Reply {
	reply := d.describe(state, r, d.Engine.Now())
	if r.Outcome == nil {
		return reply
	}
	encoded := r.Outcome.Reply
	if r.Outcome.Sealed != nil && !toAsker {
		reply.Text += " Its output is for the asker alone, while they may run the command."
	} else if r.Outcome.Sealed != nil {
		var err error
		if encoded, err = d.sealer(r.ID).Open(nil, nil, r.Outcome.Sealed, nil); err != nil {
			reply.Text += " Its output was sealed with an earlier secret, and cannot be read."
		}
		reply.Private = err == nil
	}
	var kept said
	if json.Unmarshal(encoded, &kept) == nil && kept.Text != "" {
		reply.Text += "\n" + kept.Text
	}
	reply.Output, reply.Data, reply.Prose = kept.Output, kept.Data, kept.Prose
	return reply
}

// Wait returns once a request has ended, or after a time. When the bot stops, it waits only for a running command.
func (d *Desk) Wait(ctx context.Context, call *bot.Call, id string, most time.Duration) error {
	leave := d.waiters.Enter(call.Caller.Name())
	if leave == nil {
		return bot.Errorf(bot.Limited, "Too many are waiting for requests already. Try again shortly.")
	}
	defer leave()
	call.Detach()
	limit, tick := time.After(most), time.Tick(250*time.Millisecond)
	for {
		changed := d.Engine.Changed()
		r, err := Find(d.Engine.LastKnown(), id, d.Engine.Now())
		if err != nil || r.Outcome != nil || r.Status != Running && d.stopped.Load() {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-limit:
			return nil
		case <-changed:
		case <-tick:
		}
	}
}

// wasCancelled reports whether a reply is that of a job that someone stopped.
func wasCancelled(reply bot.Reply) bool {
	var job struct{ State string }
	return reply.Error != "" && json.Unmarshal(reply.Data, &job) == nil && job.State == "cancelled"
}
