package logins

import (
	"cmp"
	"math"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
)

// How many wrong passwords there may be in each window.
const (
	window       = 10 * time.Minute
	perPair      = 10 // from one caller, for one account
	perCaller    = 50
	perAccount   = 25 // from strangers; as many again are in reserve
	sparesAnHour = 3  // one caller's share of an account's reserve, which allows for typos
)

// tries limits guessing. An account's allowance binds only strangers, so they cannot use it to lock
// its user out of a place that the user is known at. One stranger cannot use it up either, and a
// crowd must have 50 callers or more to keep the reserve empty, and so a newcomer out.
type tries struct {
	pairs, callers, accounts, spares *limit.Limiter
	known                            *limit.Cache[bool] // pairs that have had the right password
}

func newTries() *tries {
	per := func(count int) *limit.Limiter { return limit.New(config.Rate{Count: count, Per: window}) }
	return &tries{per(perPair), per(perCaller), per(perAccount), limit.New(config.Rate{Count: sparesAnHour, Per: time.Hour}), limit.NewCache[bool](1 << 14)}
}

// A try is one guess. It counts as wrong from the start, so that guesses made side by side are limited too.
type try struct {
	tries *tries
	pair  string
	taken []allowance
}

type allowance struct {
	limiter *limit.Limiter
	key     string
}

// start counts a try, or refuses it. A familiar caller is never a stranger to the account.
func (t *tries) start(caller, account string, familiar bool, now time.Time) (*try, error) {
	one := &try{tries: t, pair: caller + "\n" + account}
	wait := one.take(t.callers, caller, now)
	if wait == 0 {
		wait = one.take(t.pairs, one.pair, now)
	}
	if known, _ := t.known.Get(one.pair); wait == 0 && !familiar && !known {
		wait = one.take(t.accounts, account, now)
		if wait > 0 && one.take(t.spares, one.pair, now) == 0 {
			wait = min(wait, one.take(t.accounts, "reserve\n"+account, now))
		}
	}
	if wait > 0 {
		one.refund()
		return nil, bot.Errorf(bot.Limited, "That is too many tries, so the password was not checked. Try again in %.0f s.", math.Ceil(wait.Seconds()))
	}
	return one, nil
}

func (t *try) take(l *limit.Limiter, key string, now time.Time) time.Duration {
	wait := l.Take(key, now)
	if wait == 0 {
		t.taken = append(t.taken, allowance{l, key})
	}
	return wait
}

// refund is for a try that was no guess.
func (t *try) refund() {
	for _, a := range t.taken {
		a.limiter.Refund(a.key)
	}
	t.taken = nil
}

// right is for the right password. It also forgives the caller's earlier slips with that account.
func (t *try) right() {
	t.refund()
	for range perPair {
		t.tries.pairs.Refund(t.pair)
	}
	t.tries.known.Put(t.pair, true)
}

// callerKey tells guessers apart: by identity, or else by network.
func callerKey(m *bot.Message) string {
	return cmp.Or(m.Caller.Identity(), " "+limit.Network(m.Remote))
}
