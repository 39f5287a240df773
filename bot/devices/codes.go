package devices

import (
	"cmp"
	"context"
	"crypto/rand"
	"math"
	"math/big"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/store"
)

// A purpose is what a code is good for. One made for one purpose is unknown to every other.
type purpose string

const (
	forLink     purpose = "link"   // a user brings it to another identity
	forInvite   purpose = "invite" // an identity brings it to a user
	forWeb      purpose = "web"
	forPair     purpose = "pair"
	forChild    purpose = "child"
	forTerminal purpose = "terminal"
)

const (
	codeLife = 10 * time.Minute
	// maxWaiting bounds the codes of each purpose that strangers can have the store keep.
	maxWaiting = 1000
)

// A Secret is a one-time code, or a link that holds one.
type Secret struct {
	Text    string
	Expires time.Time
	// Withdraw ends it, for one that could not be delivered.
	Withdraw func(context.Context) error
}

// Life says how long a new one lasts.
func (Secret) Life() string { return bot.Count(int(codeLife.Minutes()), "minute") }

func randomBelow(n int64) int64 {
	value, _ := rand.Int(rand.Reader, big.NewInt(n)) // never fails
	return value.Int64()
}

// typable returns groups of four letters, none of which spell a word or pass for a digit (RFC 8628, 6.1).
func typable(groups int) string {
	const letters = "BCDFGHJKLMNPQRSTVWXZ"
	var code []byte
	for i := range 4 * groups {
		if i > 0 && i%4 == 0 {
			code = append(code, '-')
		}
		code = append(code, letters[randomBelow(int64(len(letters)))])
	}
	return string(code)
}

// plain returns a code in capitals, without the dashes, spaces and marks that people add or leave out.
func plain(code string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, code)
}

func (s *Service) codeID(p purpose, code string) string {
	return s.keys.Digest(string(p) + " " + plain(code))
}

// find returns the record of a code that has not expired, or nil.
func (s *Service) find(state *access.State, p purpose, code string) *store.Code {
	if record := access.Get[*store.Code](state, s.codeID(p, code)); record != nil && access.Live(record.Expires, s.engine.Now()) {
		return record
	}
	return nil
}

// stateWith returns a State in which has is true or, if there is none, the newest that any replica has.
// A code or a key is often brought to one replica the moment that another has made it.
func (s *Service) stateWith(has func(*access.State) bool) (*access.State, error) {
	if state, err := s.engine.State(); err != nil || has(state) {
		return state, err
	}
	return s.engine.CatchUp()
}

// lookUp is find on a State that would know of the code. The record is nil if it is good for none of the purposes.
func (s *Service) lookUp(code string, purposes ...purpose) (*access.State, *store.Code, error) {
	var record *store.Code
	has := func(state *access.State) bool {
		return slices.ContainsFunc(purposes, func(p purpose) bool {
			record = s.find(state, p, code)
			return record != nil
		})
	}
	state, err := s.stateWith(has)
	if err == nil && record == nil {
		has(state)
	}
	return state, record, err
}

// issue stores the record of a code. A source has at most so many waiting: its oldest makes way.
func (s *Service) issue(tx *access.Tx, p purpose, code string, record store.Code, most int) error {
	record.ID, record.Purpose = s.codeID(p, code), string(p)
	all, own := waiting(tx, p, record.Source)
	if len(own) >= most {
		tx.Delete(slices.MinFunc(own, func(a, b *store.Code) int { return a.Expires.Compare(b.Expires) }))
	} else if record.User == "" && all >= maxWaiting {
		return bot.Errorf(bot.Limited, "Too many codes are waiting to be used. Try again in a few minutes.")
	}
	if access.Get[*store.Code](tx.State, record.ID) != nil {
		return bot.Errorf(bot.Unavailable, "The new code was the same as one in use. Ask again.")
	}
	tx.Put(&record)
	return nil
}

// waiting clears away the codes that have expired. Of the rest with a purpose, it counts all, and returns a source's own.
func waiting(tx *access.Tx, p purpose, source string) (all int, own []*store.Code) {
	for record := range access.All[*store.Code](tx.Before) {
		if !access.Live(record.Expires, tx.Now) {
			tx.Delete(record)
		} else if record.Purpose == string(p) {
			all++
			if record.Source == source {
				own = append(own, record)
			}
		}
	}
	return all, own
}

// spend deletes a code on the bot's own account. With a reason, the audit trail has it.
func (s *Service) spend(ctx context.Context, c *bot.Caller, reason, id string) error {
	return s.engine.Maintain(ctx, c, reason, func(tx *access.Tx) error {
		tx.Delete(&store.Code{ID: id})
		return nil
	})
}

func (s *Service) secret(c *bot.Caller, p purpose, code, text string, expires time.Time) Secret {
	return Secret{text, expires, func(ctx context.Context) error { return s.spend(ctx, c, "code not delivered", s.codeID(p, code)) }}
}

// An allowance is one guesser's share of a limit.
type allowance struct {
	limiter *limit.Limiter
	who     string
}

// try counts a guess unless it was right. Past a limit, right ones are refused too.
func (s *Service) try(right bool, allowances ...allowance) error {
	s.trying.Lock()
	defer s.trying.Unlock()
	var wait time.Duration
	for _, a := range allowances {
		wait = a.limiter.Take(a.who, s.engine.Now())
		if wait > 0 {
			return bot.Errorf(bot.Limited, "That is too many wrong tries. Try again in %.0f s.", math.Ceil(wait.Seconds()))
		}
		defer func() {
			if right || wait > 0 {
				a.limiter.Refund(a.who)
			}
		}()
	}
	return nil
}

// guess finds a code that a person typed, within their tries.
func (s *Service) guess(c *bot.Caller, code string, purposes ...purpose) (*store.Code, error) {
	_, record, err := s.lookUp(code, purposes...)
	if err == nil {
		err = s.try(record != nil, allowance{s.tries, "code " + cmp.Or(c.UserID, c.Identity())})
	}
	if err == nil && record == nil {
		err = errNoCode()
	}
	return record, err
}

func errNoCode() error {
	return bot.Errorf(bot.NotFound, "That code is wrong, used or expired. Get a new one.")
}
