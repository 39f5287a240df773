package rest

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/grantbot/grantbot/bot/limit"
)

// Discord bans an address that gets 10,000 answers of 401, 403 or 429 in ten minutes.
// Well before that, routes that were refused are left alone.
const (
	maxRefusals   = 1000
	refusalWindow = 10 * time.Minute
)

type limits struct {
	pace       *rate.Limiter
	background *rate.Limiter // the share of pace that edits may have
	routes     *limit.Cache[*route]

	mu       sync.Mutex
	until    time.Time // the end of a global 429
	refusals int
	since    time.Time
}

// A route takes one request at a time, in the order of arrival. Its fields belong to the one whose turn it is.
type route struct {
	turn    chan struct{}
	until   time.Time
	refused int // the status of its last answer, if that was 401 or 403
}

func newLimits() *limits {
	return &limits{
		pace:       rate.NewLimiter(44, 5), // under 50 in any second
		background: rate.NewLimiter(10, 1), routes: limit.NewCache[*route](4096),
	}
}

func (l *limits) enter(ctx context.Context, key string) (r *route, err error) {
	l.routes.Update(key, func(old *route, known bool) *route {
		r = old
		if !known {
			r = &route{turn: make(chan struct{}, 1)}
		}
		return r
	})
	select {
	case r.turn <- struct{}{}:
		return r, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (r *route) leave() { <-r.turn }

// wait returns when a request may go, or says why it may not.
func (l *limits) wait(ctx context.Context, r *route, global bool) error {
	for paced := !global; ; {
		l.mu.Lock()
		wait, careful := time.Until(r.until), l.refusals >= maxRefusals && time.Since(l.since) < refusalWindow
		if global {
			wait = max(wait, time.Until(l.until))
		}
		l.mu.Unlock()
		switch {
		case careful && r.refused != 0:
			return &Error{Status: r.refused, Message: "refused before, and not asked again for now"}
		case wait > maxWait:
			return &Error{Status: http.StatusTooManyRequests, Message: fmt.Sprintf("rate limited for another %s", wait.Round(time.Second))}
		case wait > 0:
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return ctx.Err()
			}
			paced = !global
		case paced:
			return nil
		default:
			if err := l.pace.Wait(ctx); err != nil {
				return err
			}
			paced = true
		}
	}
}

// note takes in what an answer says of the limits.
func (l *limits) note(r *route, a *answer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	r.refused = 0
	if a.header.Get("X-RateLimit-Remaining") == "0" {
		r.until = now.Add(a.seconds("X-RateLimit-Reset-After"))
	}
	switch a.status {
	case http.StatusTooManyRequests:
		wait, global := a.retryAfter()
		r.until = now.Add(wait)
		if global {
			l.until = r.until
		}
	case http.StatusUnauthorized, http.StatusForbidden:
		r.refused = a.status
	default:
		return
	}
	if now.Sub(l.since) >= refusalWindow {
		l.since, l.refusals = now, 0
	}
	l.refusals++
}
