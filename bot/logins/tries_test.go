package logins

import (
	"fmt"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
)

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

// guesses makes wrong tries until one is refused, and returns how many were let through.
func guesses(t *testing.T, start func(i int) (*try, error)) int {
	t.Helper()
	for i := range 1000 {
		if _, err := start(i); err != nil {
			if kind := bot.AsError(err).Kind; kind != bot.Limited {
				t.Fatalf("refused as %s", kind)
			}
			return i
		}
	}
	t.Fatal("no limit was reached")
	return 0
}

func TestOneStrangerIsLimitedAndLocksNobodyOut(t *testing.T) {
	t.Parallel()
	tr := newTries()
	for minute := range 120 {
		now, want := noon.Add(time.Duration(minute)*time.Minute), 1
		if minute == 0 {
			want = perPair
		}
		if n := guesses(t, func(int) (*try, error) { return tr.start("eve", "lin", false, now) }); n != want {
			t.Fatalf("minute %d: %d guesses, want %d", minute, n, want)
		}
	}
	for range 3 {
		if _, err := tr.start("new phone", "lin", false, noon.Add(119*time.Minute)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestOneCallerCannotTryEveryAccount(t *testing.T) {
	t.Parallel()
	tr := newTries()
	if n := guesses(t, func(i int) (*try, error) { return tr.start("eve", fmt.Sprint("user", i), false, noon) }); n != perCaller {
		t.Errorf("%d guesses, want %d", n, perCaller)
	}
}

func TestCrowdIsLimitedButNotTheUsersOwnPlaces(t *testing.T) {
	t.Parallel()
	tr := newTries()
	earlier, err := tr.start("laptop", "lin", false, noon)
	if err != nil {
		t.Fatal(err)
	}
	earlier.right()
	total := 0
	for i := range 200 {
		total += guesses(t, func(int) (*try, error) { return tr.start(fmt.Sprint("bot", i), "lin", false, noon) })
	}
	if total != 2*perAccount {
		t.Errorf("the crowd made %d guesses, want %d", total, 2*perAccount)
	}
	for caller, linked := range map[string]bool{"laptop": false, "chat/lin": true} {
		if n := guesses(t, func(int) (*try, error) { return tr.start(caller, "lin", linked, noon) }); n != perPair {
			t.Errorf("%s has %d tries, want %d", caller, n, perPair)
		}
	}
}

func TestRightPasswordsCostNothing(t *testing.T) {
	t.Parallel()
	tr := newTries()
	for range 10 * perCaller {
		one, err := tr.start("ci", "deployer", false, noon)
		if err != nil {
			t.Fatal(err)
		}
		one.right()
	}
	if n := guesses(t, func(int) (*try, error) { return tr.start("ci", "deployer", false, noon) }); n != perPair {
		t.Errorf("%d guesses afterwards, want %d", n, perPair)
	}
}

func TestCallerKey(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"2001:db8::1", "2001:db8::ffff:2", true}, {"2001:db8:0:1::1", "2001:db8:0:2::1", false},
		{"192.0.2.1", "::ffff:192.0.2.1", true}, {"192.0.2.1", "192.0.2.2", false},
	} {
		if same := callerKey(&bot.Message{Remote: c.a}) == callerKey(&bot.Message{Remote: c.b}); same != c.same {
			t.Errorf("%s and %s: same is %v", c.a, c.b, same)
		}
	}
}
