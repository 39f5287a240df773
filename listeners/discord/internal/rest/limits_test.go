package rest

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"
)

func TestAtMostFiftyRequestsASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, times := newLimits(), make([]time.Time, 200)
		for i := range times {
			if err := l.wait(t.Context(), &route{}, true); err != nil {
				t.Fatal(err)
			}
			times[i] = time.Now()
			if i >= 50 && times[i].Sub(times[i-50]) < time.Second {
				t.Fatalf("request %d is the 51st in one second", i)
			}
		}
	})
}

func TestWhoWaitsAfterA429(t *testing.T) {
	for name, c := range map[string]struct {
		body, header string
		same, other  time.Duration
	}{
		"one route":   {body: `{"retry_after": 1.5}`, header: "2", same: 1500 * time.Millisecond},
		"global":      {body: `{"retry_after": 3, "global": true}`, same: 3 * time.Second, other: 3 * time.Second},
		"not JSON":    {body: "<html>", header: "7", same: 7 * time.Second},
		"no time set": {same: time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			l, limited, began := newLimits(), &route{}, time.Now()
			l.note(limited, &answer{status: http.StatusTooManyRequests, body: []byte(c.body), header: http.Header{"Retry-After": {c.header}}})
			waited := func(r *route, global bool) time.Duration {
				if err := l.wait(t.Context(), r, global); err != nil {
					t.Fatal(err)
				}
				return time.Since(began)
			}
			if interaction, other, same := waited(&route{}, false), waited(&route{}, true), waited(limited, true); interaction != 0 || other != c.other || same != c.same {
				t.Errorf("%s: an interaction waited %s, another route %s, and the same route %s", name, interaction, other, same)
			}
		})
	}
}

func TestRefusedRoutesAreLeftAloneBeforeABan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, refused, sent := newLimits(), &route{}, 0
		for ; sent < 10000 && l.wait(t.Context(), refused, true) == nil; sent++ {
			l.note(refused, &answer{status: http.StatusForbidden})
		}
		if err := l.wait(t.Context(), &route{}, true); sent != maxRefusals || err != nil {
			t.Errorf("sent %d refused requests; another route got %v", sent, err)
		}
		time.Sleep(refusalWindow)
		if l.wait(t.Context(), refused, true) != nil {
			t.Error("the route is never tried again")
		}
	})
}
