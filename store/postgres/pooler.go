package postgres

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const selectSession = "select pg_backend_pid()"

// isDirect reports whether conn reaches the server itself. A pooler answers the login with a process ID of its own making.
func isDirect(ctx context.Context, conn *pgx.Conn) (bool, error) {
	var session uint32
	err := conn.QueryRow(ctx, selectSession, pgx.QueryExecModeExec).Scan(&session)
	return session == conn.PgConn().PID(), err
}

// nameStatementsWhereSafe has a connection keep its statements in its session, which saves planning them each time,
// only if the connection before it was direct. A pooler in transaction mode gives each transaction any session.
func nameStatementsWhereSafe(settings *pgxpool.Config) {
	var lastWasDirect atomic.Bool
	settings.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	settings.ConnConfig.DescriptionCacheCapacity = max(settings.ConnConfig.DescriptionCacheCapacity, 64)
	settings.BeforeConnect = func(_ context.Context, conn *pgx.ConnConfig) error {
		if lastWasDirect.Load() {
			conn.DefaultQueryExecMode = pgx.QueryExecModeCacheStatement
		}
		return nil
	}
	settings.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		direct, err := isDirect(ctx, conn)
		if err != nil {
			return err
		}
		lastWasDirect.Store(direct)
		if !direct && conn.Config().DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
			return errors.New("a pooler now answers in place of the server; the next connection allows for it")
		}
		return nil
	}
}

// sharesSession reports whether conn goes through a pooler in transaction mode. Such a one gives
// a client's session to another, or gives it another session. A busy one may go unnoticed.
func (s *Store) sharesSession(ctx context.Context, conn *pgx.Conn) (bool, error) {
	if direct, err := isDirect(ctx, conn); err != nil || direct {
		return false, err
	}
	var first, others, again uint32
	err := errors.Join(
		conn.QueryRow(ctx, selectSession).Scan(&first),
		s.reads.QueryRow(ctx, selectSession).Scan(&others),
		conn.QueryRow(ctx, selectSession).Scan(&again))
	return others == first || again != first, err
}
