// Package limit keeps what strangers can make the bot do, and remember, within bounds.
package limit

import (
	"net/netip"
	"sync"
	"time"

	"github.com/grantbot/grantbot/config"
)

// A Cache remembers the keys in recent use: at least its size, and at most twice that.
// It is safe for concurrent use.
type Cache[V any] struct {
	mu           sync.Mutex
	size         int
	fresh, stale map[string]V
}

// NewCache returns an empty Cache.
func NewCache[V any](size int) *Cache[V] { return &Cache[V]{size: size, fresh: map[string]V{}} }

// Get returns a key's value, if it is remembered.
func (c *Cache[V]) Get(key string) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	value, ok := c.fresh[key]
	if !ok {
		value, ok = c.stale[key]
		if ok {
			c.put(key, value)
		}
	}
	return value, ok
}

// Put remembers a value.
func (c *Cache[V]) Put(key string, value V) { c.Update(key, func(V, bool) V { return value }) }

// Update replaces a key's value, in one step, with what change makes of it.
func (c *Cache[V]) Update(key string, change func(old V, known bool) V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	value, ok := c.fresh[key]
	if !ok {
		value, ok = c.stale[key]
	}
	c.put(key, change(value, ok))
}

func (c *Cache[V]) put(key string, value V) {
	c.fresh[key] = value
	if len(c.fresh) >= c.size {
		c.fresh, c.stale = map[string]V{}, c.fresh
	}
}

// A Limiter gives each key a burst of Count, refilled evenly over Per.
// It remembers the 16,384 most recent keys at least; one that it forgets starts afresh.
type Limiter struct {
	rate config.Rate
	full *Cache[time.Time] // when each key's allowance is whole again
}

// New returns a Limiter. With the zero Rate it allows everything.
func New(rate config.Rate) *Limiter { return &Limiter{rate, NewCache[time.Time](1 << 14)} }

// Take uses one of the key's allowance and returns 0, or returns how long to wait for one.
func (l *Limiter) Take(key string, now time.Time) (wait time.Duration) {
	if l.rate.Count == 0 {
		return 0
	}
	l.full.Update(key, func(full time.Time, _ bool) time.Time {
		if full.Before(now) {
			full = now
		}
		next := full.Add(l.step())
		wait = max(0, next.Sub(now)-l.rate.Per)
		if wait > 0 {
			return full
		}
		return next
	})
	return wait
}

// Refund gives back what one Take used.
func (l *Limiter) Refund(key string) {
	if l.rate.Count > 0 {
		l.full.Update(key, func(full time.Time, _ bool) time.Time { return full.Add(-l.step()) })
	}
}

func (l *Limiter) step() time.Duration { return l.rate.Per / time.Duration(l.rate.Count) }

// Network returns the key of a client's address: what one client can be taken to have, which is its IPv4 address or its IPv6 /64.
func Network(remote string) string {
	address, err := netip.ParseAddr(remote)
	if err != nil {
		return remote
	}
	address = address.Unmap()
	if address.Is4() {
		return address.String()
	}
	return netip.PrefixFrom(address, 64).Masked().String()
}
