package postgres

import (
	"cmp"
	"context"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/grantbot/grantbot/store"
)

func queueEntries(queue *pgx.Batch, entries []store.Entry) {
	for some := range statements(entries, func(e store.Entry) string { return e.ID }, func(e store.Entry) int { return len(e.Value) }) {
		var ids, values [][]byte
		for _, e := range some {
			ids, values = append(ids, []byte(e.ID)), append(values, e.Value)
		}
		queue.Queue(`insert into grantbot_entries select * from unnest($1::bytea[], $2::bytea[])
			on conflict (id) do update set value = excluded.value`, ids, values)
		queueKeys(queue, some)
	}
}

// Append implements store.Store. Callers that overlap share one transaction.
func (s *Store) Append(ctx context.Context, entries []store.Entry) error {
	if len(entries) == 0 {
		return nil
	}
	return within(ctx, maxWait, func(ctx context.Context) error { return s.appends.Write(ctx, entries) })
}

func (s *Store) appendGroup(ctx context.Context, entries []store.Entry) error {
	var queue pgx.Batch
	queueEntries(&queue, entries)
	return s.send(ctx, &queue)
}

// Entries implements store.Store.
func (s *Store) Entries(ctx context.Context, r store.Range, each func(store.Entry) bool) error {
	if r.Key != "" {
		return s.EntriesUnder(ctx, []string{r.Key}, r, each)
	}
	return s.readPages(ctx, r, each, "select id, value from grantbot_entries where id >= $1 and id < $2 order by id desc limit $3")
}

// readPages runs a query for pages that grow, since most callers stop early. Its first arguments are the range and the page's size.
// A row with no value is a key whose entry is gone.
func (s *Store) readPages(ctx context.Context, r store.Range, each func(store.Entry) bool, query string, more ...any) error {
	r.Before = cmp.Or(r.Before, "\xff")
	for limit := 32; ; limit = min(4*limit, 1024) {
		page, err := s.page(ctx, query, append([]any{[]byte(r.From), []byte(r.Before), limit}, more...))
		if err != nil {
			return err
		}
		for _, entry := range page {
			if entry.Value != nil && !each(entry) {
				return nil
			}
			r.Before = entry.ID
		}
		if len(page) < limit {
			return nil
		}
	}
}

func (s *Store) page(ctx context.Context, query string, args []any) (page []store.Entry, err error) {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	err = transact(ctx, s.pool, pgx.TxOptions{AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		rows, _ := tx.Query(ctx, query, args...) // ForEachRow returns the error
		var id, value []byte
		_, err := pgx.ForEachRow(rows, []any{&id, &value}, func() error {
			page = append(page, store.Entry{ID: string(id), Value: value})
			return nil
		})
		return err
	})
	return page, err
}

// Prune implements store.Store.
func (s *Store) Prune(ctx context.Context, before string) error {
	ctx, cancel := context.WithTimeout(ctx, 30*maxWait)
	defer cancel()
	if err := s.forget(ctx, time.Hour); err != nil {
		return err
	}
	var pruned pgconn.CommandTag
	err := transact(ctx, s.pool, pgx.TxOptions{}, func(tx pgx.Tx) (err error) {
		pruned, err = tx.Exec(ctx, "delete from grantbot_entries where id < $1", []byte(before))
		if err == nil && pruned.RowsAffected() > 0 {
			_, err = tx.Exec(ctx, "delete from grantbot_entry_keys where id < $1", []byte(before))
		}
		return err
	})
	if err != nil || pruned.RowsAffected() == 0 {
		return err
	}
	return s.vacuum(ctx, pruned.RowsAffected())
}

// maxRewrite is the most entries that are copied to new files, since commands wait for that.
const maxRewrite = 50_000

// vacuum frees the space of pruned entries for new ones. If most are gone, it gives the space back to the disk.
// It never queues for a lock: behind a long pg_dump, that would stop every command.
func (s *Store) vacuum(ctx context.Context, pruned int64) error {
	var left int64
	if err := s.pool.QueryRow(ctx, "select count(*) from (select from grantbot_entries limit $1) kept", maxRewrite).Scan(&left); err != nil {
		return err
	}
	if left < min(pruned, maxRewrite) {
		if _, err := s.pool.Exec(ctx, "vacuum (full, skip_locked) grantbot_entries, grantbot_entry_keys"); err != nil {
			return err
		}
	}
	_, err := s.pool.Exec(ctx, "vacuum (skip_locked) grantbot_entries, grantbot_entry_keys, grantbot_rows, grantbot_revisions")
	return err
}
