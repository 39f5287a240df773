package devices

import (
	"context"
	"crypto/rand"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/store"
)

const (
	pollEvery         = 5 * time.Second
	pollSlack         = time.Second // for the network's jitter
	waitingPerAddress = 50
	fetchWithin       = time.Minute // the least time that is left to fetch an answer
)

// A Pairing is the two codes of a device that has asked for approval (RFC 8628, 3.2).
type Pairing struct {
	DeviceCode, UserCode string
	Life, Interval       time.Duration
}

// Start notes that a device asks for grants, which come from ReadScope.
// With a channel, its key will be pushed there, and cannot be polled for.
func (s *Service) Start(ctx context.Context, id string, grants []string, channel, remote string) (Pairing, error) {
	record := store.Code{Source: limit.Network(remote), Grants: grants, Channel: channel}
	var err error
	if record.Device, err = readID(id); err != nil {
		return Pairing{}, err
	}
	if err := s.checkChannel(channel); err != nil {
		return Pairing{}, err
	}
	return s.startPolled(ctx, forPair, record, pollEvery)
}

// startPolled stores the request of a stranger who shows one code to a person, and polls with another.
func (s *Service) startPolled(ctx context.Context, kind purpose, record store.Code, interval time.Duration) (Pairing, error) {
	// The device code names its record and its end, so that it can be told that it has expired once the record is gone.
	p := Pairing{UserCode: typable(2), Life: codeLife, Interval: interval}
	record.Expires = s.engine.Now().Add(codeLife)
	p.DeviceCode = rand.Text() + "." + plain(p.UserCode) + "." + strconv.FormatInt(record.Expires.UnixMilli(), 36)
	record.Poll = s.keys.Digest(p.DeviceCode)
	stranger := Stranger()
	return p, s.engine.Maintain(ctx, &stranger, "", func(tx *access.Tx) error {
		// Behind a proxy many share an address, so nobody's request makes way for another's.
		if _, own := waiting(tx, kind, record.Source); len(own) >= waitingPerAddress {
			return bot.Errorf(bot.Limited, "Too many devices at your address are waiting for approval. Try again in a few minutes.")
		}
		return s.issue(tx, kind, p.UserCode, record, waitingPerAddress)
	})
}

// A Wait is why a poll got no key, by its name in RFC 8628, 3.5.
type Wait string

func (w Wait) Error() string { return string(w) }

const (
	pending  Wait = "authorization_pending"
	slowDown Wait = "slow_down"
	denied   Wait = "access_denied"
	expired  Wait = "expired_token"
	unknown  Wait = "invalid_grant"
)

// A pace is how fast one device has been polling.
type pace struct {
	last  time.Time
	extra time.Duration
}

// Poll returns the key and grants of a device that has been approved, once, or else a Wait.
// id may be empty. Polls in different lanes are paced apart.
func (s *Service) Poll(ctx context.Context, id, deviceCode, lane string) (key string, grants []string, err error) {
	state, err := s.stateWith(func(state *access.State) bool {
		_, _, err := s.polled(state, id, deviceCode)
		return !errors.Is(err, unknown)
	})
	if err != nil {
		return "", nil, err
	}
	record, d, err := s.polled(state, id, deviceCode)
	if record != nil && d == nil && err == nil {
		err = s.pace(record.Poll + lane)
	}
	if err != nil {
		return "", nil, err
	}
	key = rand.Text()
	caller := callerOf(state, d)
	err = s.engine.Maintain(ctx, &caller, "device fetched its key", func(tx *access.Tx) error {
		record, d, err := s.polled(tx.State, id, deviceCode)
		if err != nil {
			return err
		} else if d == nil {
			return pending
		}
		keyed := *d
		keyed.KeyHash, keyed.Expires, grants = hash(key), time.Time{}, d.Grants
		tx.Put(&keyed)
		tx.Delete(record)
		return nil
	})
	return key, grants, err
}

// polledRecord returns the record of a device code, unless that has expired or been turned down.
func (s *Service) polledRecord(state *access.State, kind purpose, id, deviceCode string) (*store.Code, error) {
	parts := strings.Split(deviceCode, ".")
	if len(parts) != 3 {
		return nil, unknown
	}
	record := s.find(state, kind, parts[1])
	switch end, err := strconv.ParseInt(parts[2], 36, 64); {
	case record == nil && err == nil && s.engine.Now().UnixMilli() >= end:
		return nil, expired
	case record == nil || !same(record.Poll, s.keys.Digest(deviceCode)) || id != "" && shiro.Fold(id) != record.Device:
		return nil, unknown
	case record.Denied:
		return nil, denied
	}
	return record, nil
}

// polled returns a device code's record, and the device if it may fetch its key.
func (s *Service) polled(state *access.State, id, deviceCode string) (*store.Code, *access.Device, error) {
	record, err := s.polledRecord(state, forPair, id, deviceCode)
	if err != nil || record.User == "" || record.Channel != "" {
		return record, nil, err
	}
	if d := state.Device(record.Device); d != nil && d.KeyHash == "" && works(state, d, s.engine.Now()) {
		return record, d, nil
	}
	return nil, nil, denied
}

func (s *Service) pace(key string) (answer Wait) {
	now := s.engine.Now()
	s.polls.Update(key, func(p pace, known bool) pace {
		answer = pending
		if known && now.Sub(p.last) < pollEvery+p.extra-pollSlack {
			answer, p.extra = slowDown, p.extra+pollEvery
		}
		return pace{now, p.extra}
	})
	return answer
}

// An Asking is a device that waits for approval.
type Asking struct {
	ID       string
	Grants   []string
	From     string // its network address
	Replaces int    // how many devices approving it would revoke: the caller's own of that ID, and those below it
}

// Asking returns the device that shows a user code.
func (s *Service) Asking(c *bot.Caller, code string) (Asking, error) {
	record, err := s.guess(c, code, forPair)
	if err != nil {
		return Asking{}, err
	}
	if record.User != "" || record.Denied {
		return Asking{}, errNoCode()
	}
	a, state := Asking{ID: record.Device, Grants: record.Grants, From: record.Source}, s.engine.LastKnown()
	if old, u := state.Device(a.ID), userOf(state, c); old != nil && u != nil && old.Approver == u.ID && works(state, old, s.engine.Now()) {
		a.Replaces = len(family(state, old))
	}
	return a, nil
}

// answer changes the record of a request that nobody has answered yet.
func (s *Service) answer(ctx context.Context, call *bot.Call, kind purpose, code string, edit func(*access.Tx, *store.Code) error) error {
	if call.Caller.Device != nil {
		return bot.Errorf(bot.Denied, "A device cannot approve or deny another. It can pass its own trust on.")
	}
	if err := call.Caller.MustBePerson("approve or deny a device"); err != nil {
		return err
	}
	return s.engine.Change(ctx, call, func(tx *access.Tx) error {
		record := s.find(tx.State, kind, code)
		if record == nil || record.User != "" || record.Denied {
			return errNoCode()
		}
		answered := *record
		if soonest := tx.Now.Add(fetchWithin); answered.Expires.Before(soonest) {
			answered.Expires = soonest
		}
		if err := edit(tx, &answered); err != nil {
			return err
		}
		tx.Put(&answered)
		return nil
	})
}

// Deny turns a request down. Call Asking first, which limits the tries.
func (s *Service) Deny(ctx context.Context, call *bot.Call, code string) error {
	return s.answer(ctx, call, forPair, code, func(_ *access.Tx, record *store.Code) error {
		record.Denied = true
		return nil
	})
}

// Approve makes the caller's user the approver of a device. Call Asking first, which limits the tries.
func (s *Service) Approve(ctx context.Context, call *bot.Call, code string, grants []string) (*access.Device, error) {
	c, key := &call.Caller, rand.Text()
	var d *access.Device
	var request store.Code
	err := s.answer(ctx, call, forPair, code, func(tx *access.Tx, record *store.Code) error {
		u, err := approver(tx, c)
		if err != nil {
			return err
		}
		if old := tx.Device(record.Device); old != nil && old.Approver == u.ID {
			Revoke(tx, old)
		}
		d = &access.Device{ID: record.Device, Approver: u.ID, Grants: grants, Token: c.TokenID, Login: c.LoginID, By: tx.CredentialBy(c), Created: tx.Now}
		if c.Proof == bot.ByOwner {
			d.By = tx.Givers(c)
		}
		if record.Channel != "" {
			d.KeyHash = hash(key)
		} else {
			d.Expires = record.Expires
		}
		request, record.User = *record, u.ID
		return add(tx, d)
	})
	if err != nil || request.Channel == "" {
		return d, err
	}
	call.Detach()
	return d, s.deliver(ctx, c, &request, d, key)
}

// userOf returns the user that the caller approves as, or nil. An owner need not be logged in.
func userOf(state *access.State, c *bot.Caller) *access.User {
	if c.ActsAsOwner() {
		return state.UserOf(c.Identity())
	}
	return access.Get[*access.User](state, c.UserID)
}

// approver is userOf, but makes a user for someone who has none.
func approver(tx *access.Tx, c *bot.Caller) (*access.User, error) {
	if u := userOf(tx.State, c); u != nil {
		return u, nil
	}
	if c.UID == "" || tx.UserOf(c.Identity()) != nil {
		return nil, bot.Errorf(bot.Unauthenticated, "A device acts within its approver's rights, and you are not logged in. Use `!!login` first.")
	}
	return tx.EnsureUser(bot.Who{ID: c.Identity(), Label: c.Label})
}

// deliver pushes a key. If that fails the key is revoked, and the request waits again.
func (s *Service) deliver(ctx context.Context, c *bot.Caller, request *store.Code, d *access.Device, key string) error {
	cause := push(ctx, string(s.settings.XMLRPCURL), request.Channel, key)
	ctx = context.WithoutCancel(ctx)
	if cause == nil {
		return s.spend(ctx, c, "", request.ID)
	}
	err := s.engine.Maintain(ctx, c, "device key not delivered", func(tx *access.Tx) error {
		if current := tx.Device(d.ID); current != nil && current.KeyHash == d.KeyHash {
			Revoke(tx, current)
			tx.Put(request)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return &bot.Error{Kind: bot.Failed, Msg: "The key could not be pushed to the device's channel, so the device is not approved. You can try the same code again.", Err: cause}
}
