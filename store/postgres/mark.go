package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// A RestoreMark says that a restore has begun, in the database that has this URL.
// It is an empty table, so it can be set before the store's own tables are made.
type RestoreMark string

// IsSet reports whether the database is marked.
func (m RestoreMark) IsSet(ctx context.Context) (set bool, err error) {
	err = visit(ctx, string(m), func(ctx context.Context, tx pgx.Tx) error {
		return tx.QueryRow(ctx, "select to_regclass('grantbot_restoring') is not null").Scan(&set)
	})
	return set, err
}

// Set marks the database.
func (m RestoreMark) Set(ctx context.Context) error {
	return m.exec(ctx, "create table if not exists grantbot_restoring ()")
}

// Clear takes the mark away.
func (m RestoreMark) Clear(ctx context.Context) error {
	return m.exec(ctx, "drop table if exists grantbot_restoring")
}

func (m RestoreMark) exec(ctx context.Context, statement string) error {
	return visit(ctx, string(m), func(ctx context.Context, tx pgx.Tx) error {
		_, err := tx.Exec(ctx, statement)
		return err
	})
}
