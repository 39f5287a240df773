package irc

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	maxPerLane  = 64
	maxOutgoing = 1024
	// maxWait is how long a sender waits for room in the outbox, or for the next part of a delivery.
	maxWait = 3 * time.Minute
)

// An address is a channel, or else a person: by account or, for one who has none, by nick and mask.
type address struct{ channel, account, nick, mask string }

// nickRoom is the longest nick that a person's lines leave room for.
func (a address) nickRoom() int { return max(len(a.nick), maxNick) }

// A nickProof is when a message showed who has a nick, and wire.moves at the time.
type nickProof struct {
	at    time.Time
	moves uint64
}

// An outgoing is one reply. Once it is in the outbox, only the writer uses its lines.
type outgoing struct {
	lane  string // whose turn it takes; all who have no account share ""
	to    address
	lines []string
	heard nickProof // zero if the nick must be checked in any case
	added time.Time

	// These are set if the sender waits for the outcome.
	gone     <-chan struct{}
	done     chan error
	progress chan struct{}
}

// An outbox holds replies, across connections, and hands them out a lane at a time,
// so that nobody's backlog holds up the others.
type outbox struct {
	paced bool
	added chan struct{} // wakes the writer

	mu             sync.Mutex
	lanes          map[string][]*outgoing
	turns          []string // the lanes, in the order in which they are served
	size           int
	online, closed bool
	changed        chan struct{} // made by whoever waits for room or for the end
}

func newOutbox(paced bool) *outbox {
	return &outbox{paced: paced, added: make(chan struct{}, 1), lanes: map[string][]*outgoing{}}
}

func (o *outbox) depth() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.size
}

// wait gives up o.mu until the outbox changes, or ctx ends.
func (o *outbox) wait(ctx context.Context) {
	if o.changed == nil {
		o.changed = make(chan struct{})
	}
	changed := o.changed
	o.mu.Unlock()
	defer o.mu.Lock()
	select {
	case <-changed:
	case <-ctx.Done():
	}
}

// wake needs o.mu.
func (o *outbox) wake() {
	if o.changed != nil {
		close(o.changed)
		o.changed = nil
	}
}

// add queues a reply, and waits for room if need be. Where that would take long,
// a reply to a stranger is dropped instead, so that a crowd cannot tie up the workers.
func (o *outbox) add(ctx context.Context, p *outgoing) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	full := func() bool { return len(o.lanes[p.lane]) >= maxPerLane || o.size >= maxOutgoing }
	if full() {
		if p.lane == "" && (o.paced || !o.online) {
			return nil
		}
		limited, cancel := context.WithTimeout(ctx, maxWait)
		defer cancel()
		for full() && !o.closed && limited.Err() == nil {
			o.wait(limited)
		}
	}
	switch {
	case o.closed || p.done != nil && !o.online:
		return errOffline
	case full():
		return errors.New("too many replies are waiting to be sent")
	}
	if o.lanes[p.lane] == nil {
		o.turns = append(o.turns, p.lane)
	}
	p.added, o.lanes[p.lane], o.size = time.Now(), append(o.lanes[p.lane], p), o.size+1
	select {
	case o.added <- struct{}{}:
	default:
	}
	return nil
}

// await queues a reply, and returns nil once the server has taken all of it.
func (o *outbox) await(ctx context.Context, p *outgoing) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p.gone, p.done, p.progress = ctx.Done(), make(chan error, 1), make(chan struct{}, 1)
	if err := o.add(ctx, p); err != nil {
		return err
	}
	for {
		select {
		case <-p.progress:
		case err := <-p.done:
			return err
		case <-time.After(maxWait):
			return errors.New("its turn to be sent did not come in time")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// tell gives a waiting sender the first outcome of its reply.
func (p *outgoing) tell(err error) {
	select {
	case p.done <- err:
	default:
	}
}

// next returns the reply whose turn it is, or nil. It stays in the outbox until it is removed.
func (o *outbox) next() *outgoing {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.size == 0 {
		return nil
	}
	return o.lanes[o.turns[0]][0]
}

// pass sends the lane of the reply that next returned to the back, with the rest of that reply.
func (o *outbox) pass(p *outgoing) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.turns = append(slices.Delete(o.turns, 0, 1), p.lane)
	select {
	case p.progress <- struct{}{}:
	default:
	}
}

// remove takes out the reply that next returned, and sends its lane to the back.
func (o *outbox) remove() {
	o.mu.Lock()
	defer o.mu.Unlock()
	name := o.turns[0]
	o.turns, o.size = slices.Delete(o.turns, 0, 1), o.size-1
	if lane := slices.Delete(o.lanes[name], 0, 1); len(lane) > 0 {
		o.lanes[name], o.turns = lane, append(o.turns, name)
	} else {
		delete(o.lanes, name)
	}
	o.wake()
}

// setOnline notes whether there is a connection. Without one, no sender is kept waiting for an outcome.
func (o *outbox) setOnline(online bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.online = online
	if online {
		return
	}
	for _, lane := range o.lanes {
		for _, p := range lane {
			p.tell(errOffline)
		}
	}
}

// close refuses all replies from now on.
func (o *outbox) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.closed = true
	o.wake()
}

func (o *outbox) awaitEmpty(ctx context.Context) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.size > 0 && ctx.Err() == nil {
		o.wait(ctx)
	}
}
