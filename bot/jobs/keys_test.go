package jobs

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

// A lateStore does not return from a write until someone has read the shelf. That holds the change back from the State.
type lateStore struct {
	*badger.Store
	wrote, read func()
	wasRead     chan struct{}
}

func (l *lateStore) Update(ctx context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	revision, err := l.Store.Update(ctx, since, build)
	if l.wrote != nil {
		l.wrote()
		<-l.wasRead
	}
	return revision, err
}

func (l *lateStore) Items(ctx context.Context, from, to string, each func(store.Item) bool) error {
	defer l.read()
	return l.Store.Items(ctx, from, to, each)
}

func TestAKeyFindsAJobThatIsStoredButNotYetPublished(t *testing.T) {
	t.Parallel()
	db := openStore(t)
	late, log := &lateStore{Store: db, wasRead: make(chan struct{})}, slog.New(slog.DiscardHandler)
	engine, err := access.Open(t.Context(), late, audit.New(db, time.Now, log, nil), time.Now, log)
	must(t, err)
	defer engine.Close()
	written := make(chan struct{})
	late.wrote = sync.OnceFunc(func() { close(written) })
	late.read = sync.OnceFunc(func() { close(late.wasRead) })

	stored := make(chan error)
	go func() {
		stored <- engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
			tx.Put(&Job{ID: "first", State: Running})
			return nil
		})
	}()
	<-written
	s := &Service{Parts: Parts{Engine: engine, Shelf: late}}
	job, err := s.jobWithKey(t.Context(), takenKey{Job: "first"})
	if err := errors.Join(err, <-stored); err != nil || job == nil {
		t.Errorf("got the job %v and the error %v, want the job that took the key", job, err)
	}
}
