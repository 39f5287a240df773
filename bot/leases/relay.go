package leases

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

const (
	maxPostsEach = 256  // that one replica waits for
	maxPosts     = 1024 // that wait for one listener
	maxOutput    = 32 << 10
	postWithin   = 10 * time.Minute
	// lastLook is how long a post is still watched once its taker has no lease, or its sender is stopping and nobody has one.
	lastLook = 2 * time.Second
)

// A post is a message on its way to the holder. With no channel it is for the person.
type post struct {
	Channel string       `json:"channel,omitzero"`
	UID     string       `json:"uid,omitzero"`
	Text    string       `json:"text,omitzero"`
	Output  string       `json:"output,omitzero"`
	Prose   bool         `json:"prose,omitzero"`
	Buttons []bot.Button `json:"buttons,omitzero"`
	Ping    []string     `json:"ping,omitzero"`
}

// Relays reports whether some replica can be asked to speak on a listener.
func (k *Keeper) Relays(listener string) bool {
	return k != nil && slices.Contains(k.listeners, listener)
}

// Relay has the holder of a listener send a reply to a channel or, with no channel, to a person. It waits for the outcome
// until ctx ends, for ten minutes at most. The reply is sent at most once. A private one is refused, as it would be stored in the clear.
func (k *Keeper) Relay(ctx context.Context, listener, channel, uid string, reply bot.Reply) error {
	if reply.Private {
		return bot.Errorf(bot.Invalid, "A private reply cannot go through another replica.")
	}
	body, err := json.Marshal(post{channel, uid, reply.Text, bot.Clip(reply.Output, maxOutput), reply.Prose, reply.Buttons, reply.Ping})
	if err != nil {
		return err
	}
	select {
	case k.posts <- struct{}{}:
		defer func() { <-k.posts }()
	default:
		return errTooMany()
	}
	ctx, cancel := context.WithTimeout(ctx, postWithin)
	defer cancel()
	id := rand.Text()
	if err := k.leave(ctx, id, listener, body); err != nil {
		return err
	}
	return k.await(ctx, id, listener)
}

func errTooMany() error {
	return bot.Errorf(bot.Limited, "Too many messages wait to be posted, so that one was not.")
}

// leave keeps trying for as long as the store is away.
func (k *Keeper) leave(ctx context.Context, id, listener string, body []byte) error {
	deadline, _ := ctx.Deadline()
	for {
		attempt, cancel := context.WithTimeout(ctx, patience)
		err := k.store.LeavePost(attempt, id, listener, body, time.Until(deadline), maxPosts)
		cancel()
		if err == nil {
			return nil
		}
		if errors.Is(err, store.ErrReadOnly) {
			return bot.Errorf(bot.Unavailable, "The database is read-only, so nothing was posted.")
		}
		if k.stopped() || !pause(ctx, time.Second) {
			return &bot.Error{Kind: bot.Failed, Msg: "The database did not say whether it took the message for " + bot.Code(listener) + ".", Err: err}
		}
	}
}

// await returns the outcome of a post, and takes it out of the store.
func (k *Keeper) await(ctx context.Context, id, listener string) error {
	var state store.PostState
	var problem string
	var hopelessFor time.Duration
	settled := []store.PostState{store.PostSent, store.PostFailed, store.PostAbsent}
	for wait := 50 * time.Millisecond; !slices.Contains(settled, state) && hopelessFor < lastLook && pause(ctx, wait); wait = min(wait*3/2, time.Second) {
		asking, cancel := context.WithTimeout(ctx, patience)
		state, problem, _ = k.store.PostState(asking, id) // it is asked again
		cancel()
		if state == store.PostOrphaned || state == store.PostStranded && k.stopped() {
			hopelessFor += wait
		}
	}
	if state == store.PostAbsent {
		return errTooMany()
	}
	removing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	last, _ := k.store.RemovePost(removing, id) // else it expires
	switch {
	case state == store.PostSent || last == store.PostSent:
		return nil
	case state == store.PostFailed || last == store.PostFailed:
		return errors.New(cmp.Or(problem, "the holder could not send it"))
	case last == store.PostWaiting:
		return bot.Errorf(bot.Unavailable, "No replica is connected to %s, so nothing was posted.", bot.Code(listener))
	}
	return bot.Errorf(bot.Failed, "The replica that has %s did not say whether it posted the message. It will not be sent again.", bot.Code(listener))
}

// Deliver sends what replicas leave for a listener, in order, while that is ready here. It returns when ctx ends.
func (k *Keeper) Deliver(ctx context.Context, listener bot.Listener) {
	messenger, speaks := listener.(bot.Messenger)
	for speaks && pause(ctx, askEvery) {
		for more := true; more && ctx.Err() == nil && listener.Ready() == nil; {
			more = k.deliverOne(ctx, listener.Endpoint().Name, messenger)
		}
	}
}

// deliverOne reports whether there was a post. One that it has taken is nobody else's to send, so it gets a moment more at a stop.
func (k *Keeper) deliverOne(ctx context.Context, listener string, messenger bot.Messenger) bool {
	whole := context.WithoutCancel(ctx)
	taking, cancel := context.WithTimeout(whole, patience)
	defer cancel()
	id, body, err := k.store.TakePost(taking, listener)
	if err != nil || id == "" { // Run reports an outage
		return false
	}
	sending, giveUp := context.WithTimeout(whole, postWithin)
	defer giveUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lastLook, giveUp) })()
	var problem string
	if err := send(sending, messenger, body); err != nil {
		problem = bot.Redact(err.Error())
	}
	settling, cancel := context.WithTimeout(whole, patience)
	defer cancel()
	if err := k.store.SettlePost(settling, id, problem); err != nil {
		k.log.Warn("cannot tell another replica what became of its message", "listener", listener, "err", bot.Redact(err.Error()))
	}
	return true
}

func send(ctx context.Context, messenger bot.Messenger, body []byte) error {
	var p post
	if err := json.Unmarshal(body, &p); err != nil {
		return err
	}
	reply := bot.Reply{Text: p.Text, Output: p.Output, Prose: p.Prose, Buttons: p.Buttons, Ping: p.Ping}
	if p.Channel == "" {
		return messenger.Tell(ctx, p.UID, reply)
	}
	return messenger.Post(ctx, p.Channel, reply)
}
