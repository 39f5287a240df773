// Package gateway keeps discordgo connected to Discord's gateway, and knows when to stop trying.
package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"
	"github.com/gorilla/websocket"
	"golang.org/x/time/rate"

	"github.com/grantbot/grantbot/bot/leases"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

const (
	steady        = 30 * time.Second // a connection that lasts this long ends a run of failures
	resumeTries   = 6                // that reach the gateway and fail, in a row, before a session is given up
	maxBackoff    = 2 * time.Minute
	identifyGap   = 5 * time.Second   // Discord's least time between two new sessions of one bucket
	identifyCost  = 100 * time.Second // Discord resets a token that starts 1,000 sessions in a day
	spareSessions = 10                // of the day's, left for other processes and shards that start at the same moment
)

// ErrToken is why a Gateway stops when Discord does not know its token.
var ErrToken = errors.New("the token was refused by Discord: in the developer portal, open Bot, press Reset Token, and give the bot the new one")

var (
	errNotYet    = errors.New("not yet connected to Discord")
	errElsewhere = errors.New("no shard is this replica's to run")
)

// Settings is what a Gateway needs.
type Settings struct {
	API      *rest.Client
	Token    string
	Intents  discordgo.Intent
	Shards   int
	ShardIDs []int
	Log      *slog.Logger
	// Handle gets each shard's events in order, and must not wait. A late one was missed, and is replayed.
	Handle func(event *discordgo.Event, late bool)
	// Hold, if set, runs connect whenever a shard is this process's to run.
	Hold func(ctx context.Context, shard int, connect leases.Connect) error
}

// A Gateway runs this process's shards.
type Gateway struct {
	Settings
	shards    []*shard
	budget    *rate.Limiter
	firstWait time.Duration // after a failure

	mu      sync.Mutex
	buckets map[int]*rate.Limiter
}

type shard struct {
	id      int
	mu      sync.Mutex
	problem error
}

func (s *shard) set(problem error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.problem = problem
}

// New returns a Gateway that is not yet connected.
func New(settings Settings) *Gateway {
	g := &Gateway{Settings: settings, buckets: map[int]*rate.Limiter{}, budget: rate.NewLimiter(rate.Every(identifyCost), 20+len(settings.ShardIDs))}
	g.firstWait = 500 * time.Millisecond
	if g.Hold == nil {
		g.Hold = func(ctx context.Context, _ int, connect leases.Connect) error {
			return connect(ctx, func() bool { return true })
		}
	}
	for _, id := range settings.ShardIDs {
		g.shards = append(g.shards, &shard{id: id, problem: errNotYet})
	}
	return g
}

// Ready returns why a shard is not connected, or nil. Those that other replicas hold do not count.
func (g *Gateway) Ready() error {
	verdict := errElsewhere
	for _, s := range g.shards {
		s.mu.Lock()
		problem := s.problem
		s.mu.Unlock()
		switch {
		case errors.Is(problem, errElsewhere):
		case problem == nil:
			verdict = nil
		case g.Shards > 1:
			return fmt.Errorf("shard %d: %w", s.id, problem)
		default:
			return problem
		}
	}
	return verdict
}

// Run stays connected until ctx ends, or returns what the operator must put right.
func (g *Gateway) Run(ctx context.Context) error {
	work, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var running sync.WaitGroup
	for _, s := range g.shards {
		running.Go(func() {
			s.set(errElsewhere)
			stop(g.Hold(work, s.id, func(ctx context.Context, held func() bool) error {
				s.set(errNotYet)
				defer s.set(errElsewhere)
				return g.keep(ctx, s, held)
			}))
			s.set(context.Cause(work))
		})
	}
	running.Wait()
	if ctx.Err() != nil {
		return nil
	}
	return context.Cause(work)
}

// keep keeps one shard connected. It resumes its session where it can, so that no event is missed.
func (g *Gateway) keep(ctx context.Context, shard *shard, held func() bool) error {
	var s *session
	lost := func(err error, failures int, wait time.Duration) {
		if s != nil && !s.outlasts(err, failures == 0) {
			s = nil
		}
		shard.set(fmt.Errorf("not connected to Discord: %w", err))
		level := slog.LevelWarn
		if failures == 0 { // Discord moves connections all day
			level = slog.LevelInfo
		}
		g.Log.Log(ctx, level, "not connected to Discord", "shard", shard.id, "err", err, "retry_in", wait.Round(time.Millisecond))
	}
	return chatkit.Retry{First: g.firstWait, Longest: maxBackoff, Lost: lost}.Run(ctx, func() (lasted bool, err error) {
		if s == nil {
			s, err = g.start(ctx, shard, held)
		}
		began := time.Now()
		if err == nil {
			err = s.serve(ctx)
		}
		if hopeless := explain(err); hopeless != nil {
			return false, chatkit.GiveUp(hopeless)
		}
		return s != nil && s.live.Load() && time.Since(began) >= steady, err
	})
}

// start returns a new session, once Discord's limits allow one.
func (g *Gateway) start(ctx context.Context, shard *shard, held func() bool) (*session, error) {
	where, err := rest.Get[discordgo.GatewayBotResponse](ctx, g.API, "/gateway/bot")
	if err != nil {
		return nil, err
	}
	if err := MayStart(where.SessionStartLimit); err != nil {
		return nil, err
	}
	if err := g.budget.Wait(ctx); err != nil {
		return nil, err
	}
	if err := g.bucket(shard.id % max(where.SessionStartLimit.MaxConcurrency, 1)).Wait(ctx); err != nil {
		return nil, err
	}
	return g.newSession(shard, where.URL, held)
}

// MayStart says why no session may be started now, or returns nil. Discord keeps the count, so it holds across restarts.
func MayStart(limit discordgo.SessionInformation) error {
	if limit.Total == 0 || limit.Remaining > spareSessions { // a proxy may not pass the count on
		return nil
	}
	return fmt.Errorf("the bot has started %d of the %d sessions that Discord allows in a day, and waits %s for more, or Discord would reset its token; look for a process that keeps restarting",
		limit.Total-limit.Remaining, limit.Total, (time.Duration(limit.ResetAfter) * time.Millisecond).Round(time.Second))
}

func (g *Gateway) bucket(key int) *rate.Limiter {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.buckets[key] == nil {
		g.buckets[key] = rate.NewLimiter(rate.Every(identifyGap+identifyGap/20), 1)
	}
	return g.buckets[key]
}

func closeCode(err error) int {
	if closed, ok := errors.AsType[*websocket.CloseError](err); ok {
		return closed.Code
	}
	return 0
}

func endsSession(err error) bool {
	code := closeCode(err)
	return errors.Is(err, errInvalidSession) || errors.Is(err, errStuck) || code == 4003 || code == 4007 || code == 4009
}

// explain returns what to do about a failure that trying again cannot mend, or nil.
func explain(err error) error {
	switch code := closeCode(err); {
	case code == 4004 || rest.Refusal(err).Status == http.StatusUnauthorized:
		return ErrToken
	case code == 4010:
		return errors.New("the shard was refused by Discord (4010): check shards and shard_ids in the config")
	case code == 4011:
		return errors.New("the bot is in too many servers for its shards (4011): raise shards in the config; `grantbot check` says how far")
	case code == 4012 || code == 4013:
		return fmt.Errorf("this version of grantbot speaks an API that Discord no longer takes (%d): upgrade it", code)
	case code == 4014:
		return errors.New("the bot may not read messages (4014): in Discord's developer portal, open Bot and turn on Message Content Intent; or set message_content: false in the config")
	}
	return nil
}
