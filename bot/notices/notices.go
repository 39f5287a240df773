// Package notices tells people of roles that are given, taken by break-glass, or about to end.
//
// A change stores its notices with it. A replica claims one by deleting it, and only then sends it, so no two send the same.
package notices

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

const (
	lookEvery       = 250 * time.Millisecond
	longestWait     = 2 * time.Second
	platformTimeout = 30 * time.Second
	// A notice is dropped once no listener has been able to take it for this long.
	keepUnsent = 24 * time.Hour
	// A channel's notice that the platform refuses is tried this often, a minute apart.
	maxTries = 5
)

// A Sender sends the notices that are due. Set its fields, and keep Work running.
type Sender struct {
	Engine *access.Engine
	Trail  *audit.Trail
	Log    *slog.Logger
	Prefix string
	// Channel hears of break-glass, as LISTENER/CHANNEL. Without it, that is the channel in which the role was taken.
	Channel string
	// Messenger returns the listener with a name, if this process can speak first on it now, or nil.
	Messenger func(listener string) bot.Messenger
	Catalog   func() *bot.Catalog
}

// Work runs until ctx ends. Break-glass has a loop of its own, so that it never waits behind the notices of a large file.
func (s *Sender) Work(ctx context.Context) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.work(ctx, false)
	}()
	s.work(ctx, true)
	<-done
}

func (s *Sender) work(ctx context.Context, urgent bool) {
	var seen *access.State
	var next time.Time // when the first notice of seen is due; zero for never
	for ctx.Err() == nil {
		wait := lookEvery
		state, err := s.Engine.State()
		if now := s.Engine.Now(); err == nil && (state != seen || !access.Live(next, now)) {
			var due []*store.Notice
			began := time.Now()
			due, next = dueAt(state, now, urgent)
			seen = state
			wait = min(max(wait, 100*time.Since(began)), longestWait) // many notices that wait must not take the processor
			s.sendAll(ctx, due)
		}
		pause(ctx, wait)
	}
}

// dueAt returns the notices that are due, oldest first, and the earliest time of any.
func dueAt(state *access.State, now time.Time, urgent bool) (due []*store.Notice, first time.Time) {
	for n := range access.All[*store.Notice](state) {
		if urgent != (n.About.Taken != nil) {
			continue
		}
		if first.IsZero() || n.Due.Before(first) {
			first = n.Due
		}
		if !now.Before(n.Due) {
			due = append(due, n)
		}
	}
	slices.SortFunc(due, func(a, b *store.Notice) int {
		return cmp.Or(a.Due.Compare(b.Due), cmp.Compare(a.To, b.To), a.About.From.Compare(b.About.From), cmp.Compare(a.Role, b.Role))
	})
	return due, first
}

// sendAll puts all that one person is told about their own roles in one message.
func (s *Sender) sendAll(ctx context.Context, due []*store.Notice) {
	var messages [][]*store.Notice
	at := map[string]int{}
	for _, n := range due {
		if i, ok := at[n.To]; ok && n.About.Taken == nil {
			messages[i] = append(messages[i], n)
			continue
		}
		at[n.To] = len(messages)
		messages = append(messages, []*store.Notice{n})
	}
	for _, notices := range messages {
		if err := s.send(ctx, notices); err != nil && ctx.Err() == nil {
			s.Log.Warn("cannot send a notice about a role", "role", notices[0].Role, "event", notices[0].Event, "err", bot.Redact(err.Error()))
			pause(ctx, time.Second)
		}
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func (s *Sender) send(ctx context.Context, notices []*store.Notice) error {
	first, state := notices[0], s.Engine.LastKnown()
	deliver, exists := s.route(state, first)
	if deliver == nil {
		if exists && s.Engine.Now().Sub(first.Due) < keepUnsent {
			return nil // its listener may come back, or be another replica's
		}
		_, err := s.claim(ctx, notices)
		return err
	}
	reply, err := s.words(ctx, state, notices)
	if err != nil {
		return err
	}
	claimed, err := s.claim(ctx, notices)
	if !claimed || reply.Text == "" {
		return err
	}
	sending, cancel := context.WithTimeout(ctx, platformTimeout)
	defer cancel()
	if err = deliver(sending, reply.WithPrefix(s.Prefix)); err != nil && first.To == "" && first.Tries+1 < maxTries {
		return cmp.Or(s.tryLater(context.WithoutCancel(ctx), first), err)
	}
	return err
}

// route returns how this process can deliver a notice now, or nil; and whether there is anywhere for it to go at all.
func (s *Sender) route(state *access.State, n *store.Notice) (deliver func(context.Context, bot.Reply) error, exists bool) {
	addresses, speak := state.IdentitiesOf(n.To), bot.Messenger.Tell
	switch {
	case n.To == "" && cmp.Or(s.Channel, n.Channel) != "":
		addresses, speak = []string{cmp.Or(s.Channel, n.Channel)}, bot.Messenger.Post
	case strings.Contains(n.To, "/"):
		addresses = []string{n.To}
	}
	for _, address := range addresses {
		listener, id, _ := strings.Cut(address, "/")
		if messenger := s.Messenger(shiro.Fold(listener)); messenger != nil {
			return func(ctx context.Context, reply bot.Reply) error { return speak(messenger, ctx, id, reply) }, true
		}
	}
	return nil, len(addresses) > 0
}

// claim deletes the notices, unless any has been claimed or replaced since it was read.
func (s *Sender) claim(ctx context.Context, notices []*store.Notice) (claimed bool, err error) {
	err = s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		claimed = !slices.ContainsFunc(notices, func(n *store.Notice) bool {
			stored := access.Get[*store.Notice](tx.State, n.ID)
			return stored == nil || !stored.Due.Equal(n.Due)
		})
		if claimed {
			for _, n := range notices {
				tx.Delete(n)
			}
		}
		return nil
	})
	return claimed && err == nil, err
}

// tryLater puts a notice back. For break-glass, a notice that is sent twice is better than one that is lost.
func (s *Sender) tryLater(ctx context.Context, n *store.Notice) error {
	return s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		again := *n
		again.Due, again.Tries = tx.Now.Add(time.Minute), n.Tries+1
		tx.Put(&again)
		return nil
	})
}
