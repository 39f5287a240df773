package triggers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/requests"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A flakyStore fails one write when it is told to.
type flakyStore struct {
	store.Store
	failNext atomic.Bool
}

func (f *flakyStore) Update(ctx context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	if f.failNext.Swap(false) {
		return 0, errors.New("the store is away")
	}
	return f.Store.Update(ctx, since, build)
}

func newService(t *testing.T) (*Service, *flakyStore) {
	t.Helper()
	t.Parallel()
	db, err := badger.Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	flaky, log := &flakyStore{Store: db}, slog.New(slog.DiscardHandler)
	engine, err := access.Open(t.Context(), flaky, audit.New(db, time.Now, log, nil), time.Now, log)
	must(t, err)
	t.Cleanup(engine.Close)
	return New(Parts{Engine: engine, Desk: &requests.Desk{}, Log: log}), flaky
}

func TestBusySchedulesKeepNoAlertOut(t *testing.T) {
	s, _ := newService(t)
	ops := store.Address{Channel: "chat/#ops"}
	must(t, s.Engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
		for i := range maxChores {
			tx.Put(&store.Chore{ID: fmt.Sprint(i), To: ops, Notice: &store.ChoreNotice{Text: "waits"}})
		}
		s.tell(tx, ops, store.ChoreNotice{Text: "one too many"})
		s.tell(tx, ops, (&plan{text: "alert"}).notice("", nil))
		return nil
	}))
	state := s.Engine.LastKnown()
	if events, _ := backlog(state); events != 1 {
		t.Errorf("%d count against a hook's room, want 1", events)
	}
	for chore := range access.All[*store.Chore](state) {
		if (chore.To == ops) == (chore.Notice.Text == "one too many") {
			t.Errorf("%q goes to %v", chore.Notice.Text, chore.To)
		}
	}
}

type writerFunc func([]byte)

func (f writerFunc) Write(p []byte) (int, error) {
	f(p)
	return len(p), nil
}

func TestANoticeIsNotToldAgainAfterAnOutage(t *testing.T) {
	s, db := newService(t)
	s.Log = slog.New(slog.NewTextHandler(writerFunc(func(line []byte) { // a notice with no place is told in the log
		db.failNext.Store(strings.Contains(string(line), "hello"))
	}), nil))
	chore := &store.Chore{ID: "a", Created: time.Now(), Notice: &store.ChoreNotice{Text: "hello"}}
	must(t, s.Engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
		tx.Put(chore)
		return nil
	}))
	must(t, s.send(t.Context(), chore))
	if access.Get[*store.Chore](s.Engine.LastKnown(), "a") != nil {
		t.Error("it is left to be told again")
	}
}
