package limit

import "sync"

const maxWaitersEach, maxWaiters = 64, 2048

// A Crowd bounds how many calls may wait for something at a time: of one caller, and of all. The zero value is ready.
type Crowd struct {
	mu   sync.Mutex
	each map[string]int
	all  int
}

// Enter returns the function that leaves again, or nil if there is no room.
func (c *Crowd) Enter(who string) (leave func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.each[who] >= maxWaitersEach || c.all >= maxWaiters {
		return nil
	}
	if c.each == nil {
		c.each = map[string]int{}
	}
	c.all++
	c.each[who]++
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.all--
		c.each[who]--
		if c.each[who] == 0 {
			delete(c.each, who)
		}
	}
}
