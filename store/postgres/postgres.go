// Package postgres keeps the store in a PostgreSQL database, which any number of replicas may share.
package postgres

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	// patience is how long the server may take over what should take no time.
	patience = 5 * time.Second
	// maxWait bounds work on the audit trail, whose callers may have no deadline.
	maxWait = time.Minute
	channel = "grantbot"
)

// Store implements store.Shared.
type Store struct {
	// Read has connections of its own, so that waiting writes never make a replica seem out of touch.
	reads, pool *pgxpool.Pool
	name        string // marks this Store's own notifications
}

// Open connects to the database at a URL, and makes or migrates its tables. No error quotes the password.
func Open(ctx context.Context, url string) (*Store, error) {
	settings, err := parse(url)
	if err != nil {
		return nil, err
	}
	s := &Store{name: rand.Text()}
	if s.pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), settings.Copy()); err != nil {
		return nil, err
	}
	settings.MaxConns, settings.MinConns, settings.MinIdleConns = 3, 0, 0
	if s.reads, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), settings); err != nil {
		s.pool.Close()
		return nil, err
	}
	if err := s.migrate(ctx, migrations()); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot open the PostgreSQL store: %w", err), s.Close())
	}
	return s, nil
}

// Check reports whether Open could connect to the database and read its tables, if it has them. It writes nothing.
func Check(ctx context.Context, url string) error {
	settings, err := parse(url)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, settings.ConnConfig)
	if err == nil {
		err = within(ctx, patience, func(ctx context.Context) error {
			_, err := findHead(ctx, conn, len(migrations()))
			return errors.Join(err, conn.Close(ctx))
		})
	}
	if err != nil {
		return fmt.Errorf("cannot open the PostgreSQL store: %w", err)
	}
	return nil
}

func parse(url string) (*pgxpool.Config, error) {
	url = strings.TrimSpace(url)
	// With such a mark in the password, part of it would be taken for a host or a database, which errors do quote.
	if _, rest, isURL := strings.Cut(url, "://"); isURL {
		if at := strings.LastIndex(rest, "@"); at >= 0 && strings.ContainsAny(rest[:at], "@/?#") {
			return nil, errors.New("store.postgres has @, /, ? or # in a name or a password; write them as %40, %2F, %3F and %23")
		}
	}
	settings, err := pgxpool.ParseConfig(url)
	if file, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("store.postgres names a file that cannot be read: %w", file)
	} else if err != nil { // pgx's own message hides the password only where it can find it
		return nil, errors.New("store.postgres must be like postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=require, with valid options")
	}
	if !strings.Contains(url, "pool_max_conns") {
		settings.MaxConns = 4
	}
	settings.PingTimeout = time.Second
	conn := settings.ConnConfig
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, patience)
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "grantbot")
	// A standby would pass old rights off as current.
	conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsPrimary
	settings.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		// What is acknowledged must be durable, and a replica that freezes must not keep the lock from the others.
		_, err := conn.Exec(ctx, `
			select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off';
			set default_transaction_isolation = 'read committed';
			set idle_in_transaction_session_timeout = '30s'`)
		return err
	}
	return settings, nil
}

// begin starts a transaction. A restart of the server leaves dead connections in the pool,
// so after a failure it drops them all and tries once more.
func begin(ctx context.Context, pool *pgxpool.Pool, options pgx.TxOptions) (tx pgx.Tx, err error) {
	for range 2 {
		attempt, cancel := context.WithTimeout(ctx, 2*patience)
		tx, err = pool.BeginTx(attempt, options)
		if cancel(); err == nil || ctx.Err() != nil {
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
	conn, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	defer func() { _ = within(context.WithoutCancel(ctx), time.Second, conn.Close) }() // it is closed either way
	subscribe := func(ctx context.Context) error {
		_, err := conn.Exec(ctx, "listen "+channel)
		return err
	}
	if err := within(ctx, patience, subscribe); err != nil {
		return err
	}
	changed() // for what happened while nobody listened
	for {
		err := within(ctx, 2*patience, func(ctx context.Context) error {
			notice, err := conn.WaitForNotification(ctx)
			if err == nil && notice.Payload != s.name {
				changed()
			}
			return err
		})
		if pgconn.Timeout(err) && ctx.Err() == nil { // a quiet connection looks like a dead one
			err = within(ctx, patience, conn.Ping)
		}
		if err != nil {
			return err
		}
	}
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
