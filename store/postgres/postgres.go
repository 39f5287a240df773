// Package postgres keeps the store in a PostgreSQL database, which any number of replicas may share.
package postgres

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/internal/group"
)

const (
	// patience is how long the server may take over what should take no time.
	patience = 5 * time.Second
	// maxWait bounds work on the audit trail, whose callers may have no deadline.
	maxWait = time.Minute
	// maxStall is how long a replica may fall silent in a statement while it holds the lock.
	maxStall = 20 * time.Second
	channel  = "grantbot"
)

// ErrNoTables is OpenAsIs's refusal of a database that no bot has started on.
var ErrNoTables = errors.New("the database is empty")

// Store implements store.Shared.
type Store struct {
	// Read has connections of its own, so that waiting writes never make a replica seem out of touch.
	reads, pool *pgxpool.Pool
	name        string      // marks this Store's own notifications
	readOnly    atomic.Bool // as of the last Read
	outdated    bool
	// seeksWritable is set if the URL names several hosts, and asks for the one that takes writes.
	seeksWritable bool
	appends       *group.Writer[store.Entry]
}

// Open connects to the database at a URL, and makes or migrates its tables. No error quotes the password.
func Open(ctx context.Context, url string) (*Store, error) {
	s, err := connect(ctx, url)
	if err != nil {
		return nil, err
	}
	if err := s.migrate(ctx, migrations()); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open the PostgreSQL store: %w", err), s.Close())
	}
	s.pool.Reset() // the first connection was made before anyone knew whether it could name its statements
	return s, nil
}

// OpenAsIs connects to a database that has a store, to read it. It migrates nothing, so replicas of an older version go on working.
func OpenAsIs(ctx context.Context, url string) (*Store, error) {
	s, err := connect(ctx, url)
	if err != nil {
		return nil, err
	}
	err = transact(ctx, s.reads, pgx.TxOptions{AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		h, err := findHead(ctx, tx.Conn(), len(migrations()))
		if err == nil && h.migrations == 0 {
			return ErrNoTables
		}
		s.outdated = h.migrations < len(migrations())
		return err
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open the PostgreSQL store: %w", err), s.Close())
	}
	return s, nil
}

// Outdated reports whether the database lacks a migration, which Open would make.
func (s *Store) Outdated() bool { return s.outdated }

func connect(ctx context.Context, url string) (*Store, error) {
	settings, err := parse(url)
	if err != nil {
		return nil, err
	}
	s := &Store{name: rand.Text(), seeksWritable: settings.seeksWritable}
	s.appends = group.New(s.appendGroup)
	if s.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), settings.Copy()); err != nil {
		return nil, err
	}
	settings.MaxConns, settings.MinConns, settings.MinIdleConns = 3, 0, 0
	if s.reads, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), settings.Config); err != nil {
		s.pool.Close()
		return nil, err
	}
	return s, nil
}

// Ready returns why a write would fail although the last Read worked, or nil. Anyone may see what it says.
func (s *Store) Ready() error {
	if s.readOnly.Load() {
		return store.ErrReadOnly
	}
	return nil
}

// guarded adds what each transaction needs: what is acknowledged must be durable, and a replica that
// freezes must not keep the lock from the others. It is not set on the session, which a pooler may share.
func guarded(options pgx.TxOptions) pgx.TxOptions {
	options.BeginQuery = fmt.Sprintf(`begin isolation level %s %s;
		set local idle_in_transaction_session_timeout = '30s';
		select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off'`,
		cmp.Or(options.IsoLevel, pgx.ReadCommitted), options.AccessMode)
	return options
}

// begin starts a transaction. A restart of the server leaves dead connections in the pool,
// so after a failure it drops them all and tries once more.
func begin(ctx context.Context, pool *pgxpool.Pool, options pgx.TxOptions) (tx pgx.Tx, err error) {
	for range 2 {
		attempt, cancel := context.WithTimeout(ctx, 2*patience)
		tx, err = pool.BeginTx(attempt, guarded(options))
		cancel()
		if err == nil || ctx.Err() != nil {
			break
		}
		pool.Reset()
	}
	return tx, err
}

// transact runs work in a transaction, and commits it if work returns nil.
func transact(ctx context.Context, pool *pgxpool.Pool, options pgx.TxOptions, work func(pgx.Tx) error) error {
	tx, err := begin(ctx, pool, options)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }() // if that fails the connection is closed, which does the same
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

// send runs statements in one transaction.
func (s *Store) send(ctx context.Context, queue *pgx.Batch) error {
	return transact(ctx, s.pool, pgx.TxOptions{}, func(tx pgx.Tx) error { return tx.SendBatch(ctx, queue).Close() })
}

// Watch implements store.Shared.
func (s *Store) Watch(ctx context.Context, changed func()) {
	for {
		_ = s.listen(ctx, changed) // the caller's polls report an outage
		select {
		case <-ctx.Done():
			return
		case <-time.After(500 * time.Millisecond):
		}
	}
}

func (s *Store) listen(ctx context.Context, changed func()) error {
	settings := s.pool.Config().ConnConfig
	settings.OnNotification = func(_ *pgconn.PgConn, notice *pgconn.Notification) {
		if notice.Payload != s.name {
			changed()
		}
	}
	conn, err := pgx.ConnectConfig(ctx, settings)
	if err != nil {
		return err
	}
	defer func() { _ = within(context.WithoutCancel(ctx), time.Second, conn.Close) }() // it is closed either way
	subscribe := func(ctx context.Context) error {
		if shared, err := s.sharesSession(ctx, conn); err != nil || shared {
			return err // the notices would go to the pooler's other clients, so the caller's polls must do
		}
		_, err := conn.Exec(ctx, "listen "+channel)
		return err
	}
	if err := within(ctx, patience, subscribe); err != nil {
		return err
	}
	changed() // for what happened while nobody listened
	for {
		err := within(ctx, 2*patience, conn.PgConn().WaitForNotification)
		if pgconn.Timeout(err) && ctx.Err() == nil { // this connection may be dead, or nobody can get the lock
			err = within(ctx, patience, func(ctx context.Context) error { return evict(ctx, conn, maxStall) })
		}
		if err != nil {
			return err
		}
	}
}

// evict ends the session of a replica that holds the lock and has stopped half way through sending a
// statement or reading its result. No timeout of the server's covers that, so all changes would wait for hours.
func evict(ctx context.Context, conn *pgx.Conn, stalledFor time.Duration) error {
	_, err := conn.Exec(ctx, `select pg_terminate_backend(pid) from pg_stat_activity
		where datname = current_database() and usename = session_user and application_name = current_setting('application_name')
		and state = 'active' and wait_event_type = 'Client' and query_start < now() - $1::interval
		and pid in (select pid from pg_locks where relation = to_regclass('grantbot_meta') and mode = 'RowShareLock')`, stalledFor)
	return err
}

func within(ctx context.Context, limit time.Duration, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	return work(ctx)
}

// Close implements store.Store. It does not wait long to take leave of a server that is silent.
func (s *Store) Close() error {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		s.reads.Close()
		s.pool.Close()
	}()
	select {
	case <-closed:
	case <-time.After(time.Second):
	}
	return nil
}
