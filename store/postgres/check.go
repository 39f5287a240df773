package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
)

// Check reports whether a bot could connect to the database, make the tables that it lacks, and use those that it has. It writes nothing.
func Check(ctx context.Context, url string) error {
	return visit(ctx, url, func(ctx context.Context, tx pgx.Tx) error {
		var readOnly bool
		if err := tx.QueryRow(ctx, "select current_setting('transaction_read_only')::boolean").Scan(&readOnly); err != nil {
			return err
		} else if readOnly {
			return store.ErrReadOnly
		}
		if err := checkTableRights(ctx, tx); err != nil {
			return err
		}
		h, err := findHead(ctx, tx.Conn(), len(migrations()))
		if err != nil || h.migrations == len(migrations()) {
			return err
		}
		return checkCreateRight(ctx, tx)
	})
}

// visit runs one short transaction on a connection of its own.
func visit(ctx context.Context, url string, work func(context.Context, pgx.Tx) error) error {
	settings, err := parse(url)
	if err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, settings.ConnConfig)
	if err == nil {
		err = within(ctx, patience, func(ctx context.Context) error {
			err := pgx.BeginTxFunc(ctx, conn, guarded(pgx.TxOptions{}), func(tx pgx.Tx) error { return work(ctx, tx) })
			return errors.Join(err, conn.Close(ctx))
		})
	}
	if err != nil {
		return fmt.Errorf("cannot open the PostgreSQL store: %w", err)
	}
	return nil
}

func checkCreateRight(ctx context.Context, tx pgx.Tx) error {
	var role, schema string
	var allowed bool
	err := tx.QueryRow(ctx, `select current_user::text, coalesce(current_schema()::text, ''),
		coalesce(has_schema_privilege(current_schema(), 'create'), false)`).Scan(&role, &schema, &allowed)
	switch {
	case err != nil || allowed:
		return err
	case schema == "":
		return fmt.Errorf("the role %s cannot create tables: its search_path names no schema that it may use", role)
	}
	return fmt.Errorf("the role %[1]s cannot create tables in the schema %[2]s; run `GRANT CREATE ON SCHEMA %[2]s TO %[1]s`, or make it the database's owner", role, schema)
}

// checkTableRights names each right that the store's statements need, and the role lacks, on the tables that exist.
func checkTableRights(ctx context.Context, tx pgx.Tx) error {
	rows, _ := tx.Query(ctx, `select upper(needed) || ' on ' || name from (values
			('grantbot_meta', 'select update'),
			('grantbot_revisions', 'select insert delete'),
			('grantbot_rows', 'select insert update delete'),
			('grantbot_entries', 'select insert update delete'),
			('grantbot_entry_keys', 'select insert delete'),
			('grantbot_replicas', 'select insert update delete'),
			('grantbot_leases', 'select insert update delete'),
			('grantbot_events', 'select insert delete'),
			('grantbot_posts', 'select insert update delete')
		) tables (name, rights), unnest(string_to_array(rights, ' ')) needed
		where not has_table_privilege(to_regclass(name), needed)`) // CollectRows returns the error
	lacking, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err == nil && len(lacking) > 0 {
		return errors.New("the role lacks " + strings.Join(lacking, ", "))
	}
	return err
}
