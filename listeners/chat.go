package listeners

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
)

const (
	maxPerSender = 4096 // waiting; a rate limit keeps it far lower
	maxWaiting   = 8192
	maxRunning   = 1024
)

// A Chat runs one chat listener's messages: each sender's in order, and different senders' side by side.
type Chat struct {
	host     Host
	endpoint bot.Endpoint
	settings config.Chat
	rate     *limit.Limiter
	notices  *limit.Limiter
	leaks    *limit.Limiter // refused messages whose secret is still dealt with in full

	mu      sync.Mutex
	lanes   map[string][]queued // a sender has a lane while one of its commands is starting
	waiting int
	running int
	idle    *sync.Cond
}

// A Turn is a Conversation with work to do around its message. That work may wait for the
// platform: it holds up the sender's later commands, and nobody else's.
type Turn interface {
	// Begin may complete the message's caller, or set its Refusal. If it returns false, the message is dropped.
	Begin(ctx context.Context, m *bot.Message) bool
	// End follows the last reply, or the lack of one.
	End(ctx context.Context)
}

type queued struct {
	ctx context.Context
	m   *bot.Message
}

// NewChat returns a Chat. The owners in settings must be in the form that the listener's uids have.
func NewChat(host Host, endpoint bot.Endpoint, settings config.Chat) *Chat {
	c := &Chat{
		host: host, endpoint: endpoint, settings: settings, lanes: map[string][]queued{},
		rate: limit.New(settings.RateLimit), notices: limit.New(config.Rate{Count: 1, Per: max(settings.RateLimit.Per, 10*time.Second)}),
		leaks: limit.New(config.Rate{Count: 5, Per: time.Minute}),
	}
	c.idle = sync.NewCond(&c.mu)
	return c
}

// Caller fills in the listener and ownership of a caller that has its UID, and returns its seat.
func (c *Chat) Caller(caller *bot.Caller) bot.Seat {
	caller.Listener, caller.Owner = c.endpoint, caller.UID != "" && slices.Contains(c.settings.Owners, caller.UID)
	if s := c.settings.Sessions; !s.Off {
		return bot.Seat{ID: caller.Identity(), TTL: time.Duration(s.TTL), Idle: time.Duration(s.Idle)}
	}
	return bot.Seat{}
}

// Submit queues a message, to run with ctx (see Host.Outlive), and never waits. The listener sets the caller's
// UID, Label, Groups and Channel. Senders with no UID are told apart by m.Remote.
// It returns false if the message is dropped: one over a limit gets a notice only now and then.
func (c *Chat) Submit(ctx context.Context, m *bot.Message) bool {
	command, leak := c.read(m)
	return (command || leak) && c.queue(ctx, m, leak)
}

// Screen is Submit for a message that must not run, such as an edit. It is queued only if it shows a secret.
func (c *Chat) Screen(ctx context.Context, m *bot.Message) {
	if _, leak := c.read(m); leak {
		m.Refusal = bot.ErrNotCommand
		c.queue(ctx, m, leak)
	}
}

// read reports whether a message is meant as a command, and whether it may show a secret in public.
// Ordinary chat is neither, and must not use up its sender's allowance.
func (c *Chat) read(m *bot.Message) (command, leak bool) {
	p := c.host.Pipeline
	if m.Command != nil {
		return true, false
	}
	if !m.Addressed && !p.Wants(m.Text) {
		return false, false
	}
	parsed, err := p.Parser.Parse(p.Gate.Catalog(), m.Text, m.Addressed)
	return !errors.Is(err, bot.ErrNotCommand), !m.Private && (parsed.Secret || bot.ShowsSecret(m.Text))
}

func (c *Chat) queue(ctx context.Context, m *bot.Message, leak bool) bool {
	m.Seat, m.Format, m.Chat = c.Caller(&m.Caller), bot.FormatText, true
	sender, now := m.Caller.UID, c.host.Engine.Now()
	if sender == "" {
		sender = " " + m.Remote
	}
	if wait := c.rate.Take(sender, now); wait > 0 {
		m.Refusal = bot.Errorf(bot.Limited, "That is too many commands, so it was not run. Try again in %.0f s.", math.Ceil(wait.Seconds()))
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	lane, busy := c.lanes[sender]
	if m.Refusal == nil && (len(lane) >= maxPerSender || c.waiting >= maxWaiting || !busy && c.running >= maxRunning) {
		m.Refusal = bot.Errorf(bot.Limited, "Too many commands are waiting, so that one was not run. Try again shortly.")
	}
	if m.Refusal != nil {
		limited := bot.AsError(m.Refusal).Kind == bot.Limited
		// A refusal gets a little room of its own, so that it can be told, and a leaked token revoked.
		if len(lane) >= maxPerSender+16 || c.waiting >= maxWaiting+64 || c.running >= maxRunning+64 {
			return false
		}
		switch {
		case leak && c.leaks.Take(sender, now) > 0:
			m.Refusal = &bot.Error{Kind: bot.Limited, Silent: true}
		case !leak && limited && c.notices.Take(sender, now) > 0:
			return false
		}
	}
	c.lanes[sender], c.waiting = append(lane, queued{ctx, m}), c.waiting+1
	if !busy {
		c.start(sender)
	}
	return true
}

// start needs c.mu.
func (c *Chat) start(sender string) {
	c.running++
	go c.work(sender)
}

// work runs a lane until it is empty, or until a command detaches and leaves the lane to a new worker.
func (c *Chat) work(sender string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for mine := true; mine; {
		lane := c.lanes[sender]
		if len(lane) == 0 {
			delete(c.lanes, sender)
			break
		}
		next := lane[0]
		lane[0], c.lanes[sender], c.waiting = queued{}, lane[1:], c.waiting-1
		finished := false
		next.m.Started = func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			if mine && !finished && c.running < maxRunning {
				mine = false
				c.start(sender)
			}
		}
		c.mu.Unlock()
		c.handle(next.ctx, next.m)
		c.mu.Lock()
		finished = true
	}
	c.running--
	if c.running == 0 {
		c.idle.Broadcast()
	}
}

func (c *Chat) handle(ctx context.Context, m *bot.Message) {
	if turn, ok := m.Conversation.(Turn); ok {
		if !turn.Begin(ctx, m) {
			return
		}
		defer turn.End(ctx)
	}
	c.host.Handle(ctx, m)
}

// Depth returns how many messages are waiting to start.
func (c *Chat) Depth() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.waiting
}

// Drain returns once every message that was submitted has been answered.
func (c *Chat) Drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.running > 0 {
		c.idle.Wait()
	}
}
