package limit

import (
	"strconv"
	"testing"
	"time"

	"github.com/grantbot/grantbot/config"
)

func TestLimiter(t *testing.T) {
	l, now := New(config.Rate{Count: 2, Per: 10 * time.Second}), time.Unix(1000, 0)
	for i, step := range []struct {
		key         string
		after, wait time.Duration
	}{{"a", 0, 0}, {"a", 0, 0}, {"a", 0, 5}, {"b", 0, 0}, {"a", 4, 1}, {"a", 5, 0}, {"a", 5, 5}} {
		if got := l.Take(step.key, now.Add(step.after*time.Second)); got != step.wait*time.Second {
			t.Fatalf("step %d: wait %v", i, got)
		}
	}
	l.Refund("a")
	if l.Take("a", now.Add(5*time.Second)) != 0 {
		t.Fatal("the refund was lost")
	}
}

func TestCacheIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	c := NewCache[int](10)
	c.Put("busy", 7)
	for i := range 1000 {
		c.Put(strconv.Itoa(i), i)
		if v, _ := c.Get("busy"); v != 7 || len(c.fresh)+len(c.stale) > 20 {
			t.Fatalf("after %d: busy is %d, among %d keys", i, v, len(c.fresh)+len(c.stale))
		}
	}
}
