package requests

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

const platformTimeout = 30 * time.Second

var errOvertaken = errors.New("the request has moved on")

// Work runs approved commands, ends requests that have lapsed, and sends notices, until ctx ends.
// It then waits for the commands, which run with the context work.
func (d *Desk) Work(ctx, work context.Context) {
	var tasks sync.WaitGroup
	var busy sync.Map // each lane of a request has one task at a time in this process
	defer tasks.Wait()
	defer d.stopped.Store(true)
	tick, done := time.Tick(time.Second), make(chan struct{}, 1)
	start := func(r *Request, lane string, task func(context.Context, *Request) error) {
		if task == nil {
			return
		}
		if _, taken := busy.LoadOrStore(lane, true); taken {
			return
		}
		tasks.Go(func() {
			if err := task(work, r); err != nil && !errors.Is(err, errOvertaken) {
				d.Log.Warn("cannot move a request on", "request", r.ID, "err", bot.Redact(err.Error()))
				pause(ctx, time.Second)
			}
			busy.Delete(lane)
			select {
			case done <- struct{}{}:
			default:
			}
		})
	}
	for inTouchSince := d.Engine.Now(); ; {
		changed, now := d.Engine.Changed(), d.Engine.Now()
		if _, err := d.Engine.State(); err != nil {
			inTouchSince = now
		}
		for r := range d.Engine.LastKnown().Unsettled() {
			start(r, r.ID, d.task(r, now, now.Sub(inTouchSince)))
			if len(r.Messages) > 0 {
				start(r, r.ID+" messages", d.editTask(r))
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-done:
		case <-tick:
		}
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// task returns what this process has to do about a request, if it is not working on it, or nil.
func (d *Desk) task(r *Request, now time.Time, inTouch time.Duration) func(context.Context, *Request) error {
	announcer, _ := d.channel()
	// After an outage of the store, whoever runs a command gets time to renew its lease, or to store its result.
	abandoned := r.Status == Running && (d.Alone || !now.Before(r.Due) && inTouch > 4*renewEvery)
	switch {
	case Current(r, now) != r || abandoned:
		return d.lapse
	case r.Status == Pending && d.lostCredential(r) != nil:
		return d.void
	case r.Status == Approved && d.ready(r.Asker.Listener): // only there can the asker's groups and ownership be checked
		return d.run
	case r.Announce && d.Messenger(announcer) != nil:
		return d.announce
	case r.Tell && r.Outcome != nil && d.Messenger(r.Asker.Listener) != nil:
		return d.tell
	}
	return nil
}

func (d *Desk) ready(name string) bool {
	listener, here := d.Listeners[name]
	return here && (listener == nil || listener.Ready() == nil)
}

// Messenger returns the listener with a name, if it can speak first and is ready, or nil.
func (d *Desk) Messenger(name string) bot.Messenger {
	if messenger, ok := d.Listeners[name].(bot.Messenger); ok && d.ready(name) {
		return messenger
	}
	return nil
}

func (d *Desk) channel() (listener, channel string) {
	listener, channel, _ = strings.Cut(d.Settings.Channel, "/")
	return shiro.Fold(listener), channel
}

// step changes a request, unless it has changed since it was read. The audit trail has it under what, if that is set.
func (d *Desk) step(ctx context.Context, r *Request, what string, edit func(next *Request, now time.Time)) (next *Request, err error) {
	err = d.Engine.Maintain(ctx, &bot.Caller{}, what, func(tx *access.Tx) error {
		stored := access.Get[*Request](tx.State, r.ID)
		if stored == nil || stored.Status != r.Status || !stored.Due.Equal(r.Due) || stored.Announce != r.Announce || stored.Tell != r.Tell {
			return errOvertaken
		}
		changed := *stored
		edit(&changed, tx.Now)
		next = &changed
		tx.Put(next)
		return nil
	})
	return next, err
}

func (d *Desk) lapse(ctx context.Context, r *Request) error {
	_, err := d.step(ctx, r, "request "+r.ID+" lapsed", func(next *Request, now time.Time) {
		*next = *Current(next, now)
		if next.Status == Running {
			*next = *interrupted(next, now)
		}
	})
	return err
}

func (d *Desk) lostCredential(r *Request) error {
	_, err := d.caller(d.Engine.LastKnown(), r.Asker)
	return err
}

// void ends a request whose asker's credential has ended.
func (d *Desk) void(ctx context.Context, r *Request) error {
	lost := d.lostCredential(r)
	if lost == nil {
		return errOvertaken
	}
	_, err := d.step(ctx, r, "request "+r.ID+" lost its credential", func(next *Request, now time.Time) {
		*next = *ended(next, Failed, store.Outcome{Error: string(bot.Denied), Text: "It no longer counts. " + bot.AsError(lost).Msg}, now)
	})
	return err
}

func (d *Desk) run(ctx context.Context, r *Request) error {
	r, err := d.step(ctx, r, "", func(next *Request, now time.Time) { next.Status, next.Due = Running, now.Add(lease) })
	if err != nil {
		return err
	}
	finished := make(chan bot.Reply)
	go func() { finished <- d.carryOut(ctx, r) }()
	for renew := time.Tick(renewEvery); ; {
		select {
		case <-renew:
			_ = d.update(ctx, r.ID, func(next *Request, tx *access.Tx) { next.Due = tx.Now.Add(lease) }) // there are more tries before it lapses
		case reply := <-finished:
			return d.finish(ctx, r.ID, reply)
		}
	}
}

// update changes a request that this process is running.
func (d *Desk) update(ctx context.Context, id string, edit func(*Request, *access.Tx)) error {
	return d.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		if stored := access.Get[*Request](tx.State, id); stored != nil {
			next := *stored
			edit(&next, tx)
			tx.Put(&next)
		}
		return nil
	})
}

// carryOut runs the command as the asker, through the gate.
func (d *Desk) carryOut(ctx context.Context, r *Request) bot.Reply {
	c, err := d.CallerNow(ctx, r.Asker)
	if err != nil {
		return bot.Failure(err)
	}
	if err := d.checkApprovals(r, nil); err != nil {
		return bot.Failure(err)
	}
	m := &bot.Message{Caller: c, Format: bot.Format(r.Asker.Format)}
	if d.Jobs != nil {
		m.Files = d.Jobs.Inputs(r.Command)
	}
	reply, err := d.Gate.RunApproved(ctx, m, bot.Command{Noun: r.Command.Noun, Verb: r.Command.Verb, Args: r.Command.Args}, r.ID, r.Command.Version)
	if err == nil {
		return reply
	}
	if cause := bot.AsError(err).Err; cause != nil {
		d.Log.Error("command failed", "request", r.ID, "err", bot.Redact(cause.Error()))
	}
	return bot.Failure(err)
}

// finish stores the result, even over a lapse: the truth is better late. It keeps trying for as long as
// the store is away, and only a shutdown that runs out of time ends that.
func (d *Desk) finish(ctx context.Context, id string, reply bot.Reply) (err error) {
	status, verdict := Done, ", and run."
	if final(reply.Error) == bot.Denied {
		status, verdict = Failed, ", but the asker was refused."
	} else if wasCancelled(reply) {
		status, verdict = Failed, ", and then cancelled."
	} else if reply.Error != "" {
		status, verdict = Failed, ", but it failed."
	}
	for {
		err = d.update(context.WithoutCancel(ctx), id, func(next *Request, tx *access.Tx) {
			*next = *ended(next, status, d.keep(id, agreed(tx.State, next)+verdict, reply), tx.Now)
		})
		if err == nil || ctx.Err() != nil {
			return err
		}
		d.Log.Warn("cannot store a request's result yet", "request", id, "err", bot.Redact(err.Error()))
		pause(ctx, time.Second)
	}
}

// notify claims a notice, so that no other replica sends it too, and then sends it.
func (d *Desk) notify(ctx context.Context, r *Request, claim func(*Request), send func(context.Context, *Request) error) error {
	r, err := d.step(ctx, r, "", func(next *Request, _ time.Time) { claim(next) })
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, noticeTimeout)
	defer cancel()
	return send(ctx, r)
}

func (d *Desk) announce(ctx context.Context, r *Request) error {
	listener, channel := d.channel()
	messenger := d.Messenger(listener)
	if messenger == nil {
		return errOvertaken
	}
	return d.notify(ctx, r, func(next *Request) { next.Announce = false }, func(ctx context.Context, r *Request) error {
		state := d.Engine.LastKnown()
		reply := d.describe(state, r, d.Engine.Now())
		reply.Ping = d.Pings(state, r)
		d.Track(&reply, r, listener)
		return messenger.Post(ctx, channel, reply.WithPrefix(d.Prefix))
	})
}

// tell puts a command's result where it was asked for, and any other outcome in a direct message.
// If that fails it tries the other, and private output never goes to a channel.
func (d *Desk) tell(ctx context.Context, r *Request) error {
	messenger := d.Messenger(r.Asker.Listener)
	if messenger == nil {
		return errOvertaken
	}
	return d.notify(ctx, r, func(next *Request) { next.Tell = false }, func(ctx context.Context, r *Request) error {
		state := d.Engine.LastKnown()
		c, err := d.CallerNow(ctx, r.Asker)
		if err != nil || !d.Gate.Allows(ctx, &c, c.Listener.Permission(bot.FormatText)) {
			return errOvertaken
		}
		_, channel, _ := strings.Cut(c.Channel, "/")
		channel = cmp.Or(r.Asker.Thread, channel) // a private thread has fewer readers than its parent
		report := func(toAsker bool) bot.Reply {
			reply := d.Report(state, r, toAsker).WithPrefix(d.Prefix)
			if d.Jobs != nil && (r.Outcome.Reply != nil || reply.Private) && r.Command.Job != "" {
				reply.Files = d.Jobs.Outputs(ctx, r.Command)
				reply.Attach = len(reply.Files) > 0 && d.Gate.Allows(ctx, &c, c.Listener.Permission(bot.FormatFile))
			}
			return reply
		}
		post := func() error { return messenger.Post(ctx, channel, report(false)) }
		if channel != "" && r.Outcome.Reply != nil && post() == nil {
			return nil
		}
		mayRead := r.Command == nil || d.Gate.Allows(ctx, &c, r.Command.Permission)
		err = messenger.Tell(ctx, c.UID, report(mayRead))
		if err != nil && channel != "" {
			return post()
		}
		return err
	})
}
