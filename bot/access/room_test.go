package access

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

// changeOf returns a change from one record to another. Either may be nil.
func changeOf(before, after store.Record, now time.Time) *Tx {
	setUp := newTx(&State{}, &bot.Caller{}, now)
	if before != nil {
		setUp.Put(before)
	}
	tx := newTx(setUp.State, setUp.Caller, now)
	if after != nil {
		tx.Put(after)
	} else {
		tx.Delete(before)
	}
	return tx
}

func TestWhatOnlyTakesAway(t *testing.T) {
	t.Parallel()
	now := time.Now()
	// Each pair goes from more access to less. The way back is never a taking away.
	for name, pair := range map[string][2]store.Record{
		"revoke":       {&Token{ID: "t"}, nil},
		"block":        {nil, &Block{ID: "b"}},
		"longer block": {&Block{ID: "b", Expires: now.Add(time.Hour)}, &Block{ID: "b"}},
		"unassign":     {&Assignment{Role: "r"}, nil},
		"shorten":      {&Assignment{Role: "r"}, &Assignment{Role: "r", Expires: now.Add(time.Hour)}},
		"log out":      {&Identity{ID: "i"}, &Identity{ID: "i", LoggedOut: true}},
		"new password": {&User{ID: "u"}, &User{ID: "u", Credentials: 1}},
		"delete role":  {&Role{ID: "r"}, &Role{ID: "r", Deleted: now}},
		"fewer grants": {&Role{ID: "r", Grants: []string{"a", "b"}}, &Role{ID: "r", Grants: []string{"b"}}},
		"not managed":  {&Role{ID: "r", Manages: []string{"a"}}, &Role{ID: "r", Includes: []string{"a"}}},
		"not joinable": {&Role{ID: "r", Joinable: true}, &Role{ID: "r"}},
		"deny":         {&store.Request{ID: "q"}, &store.Request{ID: "q", Outcome: &store.Outcome{}}},
	} {
		if !changeOf(pair[0], pair[1], now).onlyTakesAway() || changeOf(pair[1], pair[0], now).onlyTakesAway() {
			t.Error(name)
		}
	}
	mixed := changeOf(&Token{ID: "t"}, nil, now)
	mixed.Put(&Assignment{Role: "r"})
	if mixed.onlyTakesAway() {
		t.Error("a change that also gives")
	}
}

func TestARecordAtTheLimitCanBeTakenAway(t *testing.T) {
	t.Parallel()
	now := time.Now()
	// padding returns the text that brings a record to the limit exactly.
	padding := func(r store.Record) string {
		row, _ := store.Encode(r)
		return strings.Repeat("x", maxRecord-len(row.Value))
	}
	role, user, request := Role{ID: "r", Name: "r", Grants: []string{"a"}}, User{ID: "u", Shield: "a"}, store.Request{ID: "q", Reason: "a"}
	role.Grants[0] += padding(&role)
	user.Shield += padding(&user)
	request.Reason += padding(&request)

	deleted, joinable, unlinked, denied := role, role, user, request
	deleted.Deleted, joinable.Joinable, unlinked.Former = now, true, []string{"chat/1"}
	denied.Outcome, denied.Tell = &store.Outcome{Text: "denied"}, true
	told := denied
	told.Tell = false
	for i, pair := range [][2]store.Record{{&role, &deleted}, {&deleted, &role}, {&deleted, nil}, {&user, &unlinked}, {&request, &denied}, {&denied, &told}} {
		tx := changeOf(pair[0], pair[1], now)
		tx.Put(&Role{ID: "other"}) // as a policy file may, in the same change
		if _, _, err := tx.encode(); err != nil {
			t.Error(i, err)
		}
	}
	for i, pair := range [][2]store.Record{{&role, &joinable}, {nil, &deleted}, {nil, &Block{Reason: request.Reason + user.Shield[:1000]}}} {
		if _, _, err := changeOf(pair[0], pair[1], now).encode(); err == nil || bot.AsError(err).Kind != bot.TooLarge {
			t.Error(i, err)
		}
	}
}

// A nearlyFull store has only its reserve left.
type nearlyFull struct{ store.Store }

func (s nearlyFull) Update(ctx context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	return s.Store.Update(ctx, since, func(missed []store.Row) (store.Batch, error) {
		batch, err := build(missed)
		if err == nil && !batch.UsesReserve {
			err = store.ErrNoSpace
		}
		return batch, err
	})
}

func TestABlockIsStoredBesideAChangeThatHasNoRoom(t *testing.T) {
	t.Parallel()
	s, err := badger.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	log := slog.New(slog.DiscardHandler)
	e, err := Open(t.Context(), s, audit.New(s, time.Now, log, nil), time.Now, log)
	if err != nil {
		t.Fatal(err)
	}
	e.Close() // the test is the writer from here on, so that it chooses the group
	e.store = nearlyFull{s}
	put := func(r store.Record) *job {
		return &job{ctx: t.Context(), caller: &bot.Caller{}, done: make(chan struct{}), edit: func(tx *Tx) error {
			tx.Put(r)
			return nil
		}}
	}
	gives, takes := put(&Role{ID: "r", Name: "r"}), put(&Block{ID: "b"})
	e.answer(t.Context(), []*job{gives, takes})
	if !errors.Is(gives.err, store.ErrNoSpace) || takes.err != nil || e.LastKnown().Role("r") != nil || Get[*Block](e.LastKnown(), "b") == nil {
		t.Fatal(gives.err, takes.err)
	}
}
