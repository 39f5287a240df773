package leases

import (
	"context"
	"errors"
	"slices"
	"time"
)

// ErrLost is the cause with which a connection's context ends when its lease has run out, or is another's.
var ErrLost = errors.New("the lease is lost")

// A Status is how one lease stands on this replica.
type Status struct {
	Listener string
	Shard    string // empty for a listener with one connection
	Held     bool
	Taken    int // times since the start
	Lost     int // of those; handing it over at a stop does not count
}

// A lease is this replica's view of one. All but its name is guarded by Keeper.mu.
type lease struct {
	name   string
	status Status

	wanted     bool
	standingBy bool // the store has said that it is another's
	tookOver   time.Time
	tenure     *tenure // until its connection has ended
	granted    chan *tenure
}

// A tenure is one unbroken time of holding a lease.
type tenure struct {
	ctx     context.Context
	end     context.CancelCauseFunc
	now     func() time.Time
	renewed time.Time // just before the store was last asked, and agreed
	lapse   *time.Timer
}

func (l *lease) begin(asked time.Time, now func() time.Time) {
	t := &tenure{now: now}
	t.ctx, t.end = context.WithCancelCause(context.Background())
	t.lapse = time.AfterFunc(trusted, func() { t.end(ErrLost) })
	t.extend(asked)
	if l.standingBy {
		l.tookOver = asked
	}
	l.tenure, l.standingBy = t, false
	l.status.Taken++
	l.granted <- t
}

func (t *tenure) extend(asked time.Time) {
	t.renewed = asked
	t.lapse.Reset(trusted - t.now().Sub(asked))
}

// stands reports whether there is a tenure, and it is still good. It reads the clocks itself, since a process that wakes
// from a freeze may read its sockets before any timer fires. It reads both, since the steady one stops while a machine sleeps.
func (t *tenure) stands() bool {
	if t == nil {
		return false
	}
	if now := t.now(); now.Sub(t.renewed) >= trusted || now.Round(0).Sub(t.renewed) >= trusted {
		t.end(ErrLost)
	}
	return t.ctx.Err() == nil
}

// A Connect keeps one connection up until ctx ends. It calls held after each read, and drops what it has read if that is false.
type Connect func(ctx context.Context, held func() bool) error

// Hold runs connect whenever this replica has the lease of a listener, or of one of its shards. It returns when ctx ends,
// or when connect returns with the lease still good; that lease then runs out, and another replica can try.
func (k *Keeper) Hold(ctx context.Context, listener, shard string, connect Connect) error {
	if k == nil {
		return connect(ctx, func() bool { return true })
	}
	l := k.want(listener, shard)
	defer k.forsake(l)
	for {
		select {
		case k.wake <- struct{}{}:
		default:
		}
		select {
		case <-ctx.Done():
			return nil
		case t := <-l.granted:
			if lost, err := k.serve(ctx, l, t, connect); !lost {
				return err
			}
		}
	}
}

func (k *Keeper) want(listener, shard string) *lease {
	name := listener
	if shard != "" {
		name += " shard " + shard
	}
	l := &lease{name: name, status: Status{Listener: listener, Shard: shard}, wanted: true, granted: make(chan *tenure, 1)}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.leases = append(slices.DeleteFunc(k.leases, func(old *lease) bool { return old.name == name }), l)
	return l
}

func (k *Keeper) forsake(l *lease) {
	k.mu.Lock()
	defer k.mu.Unlock()
	l.wanted, l.standingBy, l.tookOver, l.tenure = false, false, time.Time{}, nil
}

// serve runs connect for one tenure, and reports whether it was the loss of the lease that ended it.
func (k *Keeper) serve(ctx context.Context, l *lease, t *tenure, connect Connect) (lost bool, err error) {
	connected, disconnect := context.WithCancelCause(ctx)
	defer disconnect(nil)
	defer context.AfterFunc(t.ctx, func() { disconnect(ErrLost) })()
	err = connect(connected, func() bool {
		k.mu.Lock()
		defer k.mu.Unlock()
		return ctx.Err() == nil && !k.stopped() && t.stands()
	})
	lost = errors.Is(context.Cause(connected), ErrLost)

	k.mu.Lock()
	defer k.mu.Unlock()
	t.lapse.Stop()
	l.tenure = nil
	if lost {
		l.status.Lost++
		k.log.Warn("the lease is lost, so this replica has left the chat", "lease", l.name)
	}
	return lost, err
}

// Has reports whether this replica has a connection of a listener's to keep. One that it has handed over at a stop
// counts until it has ended, since the last replies may need it.
func (k *Keeper) Has(listener string) (has bool) {
	if k == nil {
		return true
	}
	k.each(func(l *lease) {
		if l.status.Listener == listener && l.tenure != nil && (k.stopped() || l.tenure.stands()) {
			has = true
		}
	})
	return has
}

// Excused reports whether this replica is ready although a listener is not connected: it stands by, or has only just taken over.
func (k *Keeper) Excused(listener string) bool {
	if k == nil {
		return false
	}
	var all, standingBy, justTaken int
	k.each(func(l *lease) {
		if l.status.Listener != listener {
			return
		}
		all++
		if l.standingBy {
			standingBy++
		}
		if l.tenure.stands() && k.now().Sub(l.tookOver) < connectWithin {
			justTaken++
		}
	})
	return all > 0 && standingBy == all || justTaken > 0
}

// Statuses returns how each lease stands that this replica has asked for.
func (k *Keeper) Statuses() (all []Status) {
	if k == nil {
		return nil
	}
	k.each(func(l *lease) {
		status := l.status
		status.Held = !k.stopped() && l.tenure.stands()
		all = append(all, status)
	})
	return all
}
