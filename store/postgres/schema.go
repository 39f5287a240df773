package postgres

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
)

// migrations lead from an empty database to today's tables. Add to the end, and never change one that is released.
// IDs and keys are bytea, so that no encoding or locale matters; those of any length are indexed by their hash.
func migrations() []string {
	return []string{`
		create table grantbot_meta (
			single     boolean primary key default true check (single),
			format     integer not null,
			migrations integer not null,
			revision   bigint  not null
		);
		insert into grantbot_meta values (true, 1, 0, 0);

		-- The revisions that a replica can catch up from.
		create table grantbot_revisions (revision bigint primary key);

		-- A null value is a deletion, kept while a replica may need to hear of it.
		create table grantbot_rows (
			hash     bytea  primary key,
			kind     text   not null,
			id       bytea  not null,
			value    bytea,
			revision bigint not null
		);
		create index on grantbot_rows (revision);

		create table grantbot_entries (id bytea primary key, value bytea not null);
		create table grantbot_entry_keys (hash bytea, id bytea, primary key (hash, id));`, `

		-- From here on, replicas of format 1 refuse to read rows or to write them.
		update grantbot_meta set format = 2;`, `

		-- The replicas that run, and the ID of the key that each signs with.
		create table grantbot_replicas (
			name      text primary key,
			key_id    text not null,
			key_since timestamptz not null,
			seen      timestamptz not null
		);`, `

		-- Jobs that have ended, their logs and their files.
		create table grantbot_items (key bytea primary key, value bytea not null);`, `

		-- Which replica has each chat listener or shard, and until when.
		create table grantbot_leases (name text primary key, holder text not null, expires timestamptz not null);

		-- The chat events that some replica has run, by a hash of their id.
		create table grantbot_events (key bytea primary key, expires timestamptz not null);

		-- Messages for the holder of a listener to send. Once one has failed, its body is why.
		create table grantbot_posts (
			id       text  primary key,
			listener text  not null,
			body     bytea not null,
			state    text  not null default 'waiting',
			taker    text,
			created  timestamptz not null default now(),
			expires  timestamptz not null
		);`,
	}
}

// migrationLock is "grantbot" in ASCII.
const migrationLock int64 = 0x6772616e74626f74

// migrate does the steps that the database lacks, all or none. Replicas that start together take turns.
func (s *Store) migrate(ctx context.Context, steps []string) error {
	return transact(ctx, s.pool, pgx.TxOptions{}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, "select pg_advisory_xact_lock($1)", migrationLock); err != nil {
			return err
		}
		h, err := findHead(ctx, tx.Conn(), len(steps))
		if err != nil || h.migrations == len(steps) {
			return err
		}
		for i := h.migrations; i < len(steps); i++ {
			if _, err := tx.Exec(ctx, steps[i]); err != nil {
				return fmt.Errorf("migration %d: %w", i+1, err)
			}
		}
		_, err = tx.Exec(ctx, "update grantbot_meta set migrations = $1", len(steps))
		return err
	})
}

var errHalfLoaded = errors.New("the tables are incomplete, as while a dump is loaded; let that finish, or load it again")

// checkLoaded refuses tables that a dump is being loaded into. The revision arrives before the rows, so a replica
// that read then would keep a part of them for good. pg_dump adds the keys after all the data.
func checkLoaded(ctx context.Context, tx pgx.Tx) error {
	var keyed bool
	err := tx.QueryRow(ctx, "select exists (select from pg_index where indrelid = to_regclass('grantbot_rows') and indisprimary)").Scan(&keyed)
	if err == nil && !keyed {
		return errHalfLoaded
	}
	return err
}

// A head is the one row of grantbot_meta.
type head struct {
	format, migrations int
	revision           store.Revision
	readOnly           bool
}

const selectHead = "select format, migrations, revision, current_setting('default_transaction_read_only')::boolean from grantbot_meta"

// findHead returns the zero head for a database that has no tables yet.
func findHead(ctx context.Context, conn *pgx.Conn, known int) (head, error) {
	var exists bool
	err := conn.QueryRow(ctx, `select exists (select from pg_tables
		where tablename = 'grantbot_meta' and schemaname = any (current_schemas(false)))`).Scan(&exists)
	if err != nil || !exists {
		return head{}, err
	}
	return scanHead(conn.QueryRow(ctx, selectHead), known)
}

// scanHead refuses a store of a newer grantbot, which may have migrated it while this one runs.
func scanHead(row pgx.Row, known int) (h head, err error) {
	if err := row.Scan(&h.format, &h.migrations, &h.revision, &h.readOnly); errors.Is(err, pgx.ErrNoRows) {
		return h, errHalfLoaded
	} else if err != nil {
		return h, err
	}
	if h.format > store.Format || h.migrations > known {
		return h, fmt.Errorf("the database has format %d and schema %d, from a newer grantbot; this one reads up to format %d and schema %d",
			h.format, h.migrations, store.Format, known)
	}
	return h, nil
}
