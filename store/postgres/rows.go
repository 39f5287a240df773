package postgres

import (
	"context"
	"crypto/sha256"
	"fmt"
	"iter"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
)

// serverMicros is the server's clock. Revisions come from it, so that a database that is restored, or fails
// over to a standby that lagged, never gives a lost revision out again: a replica that saw one is told ErrBehind.
const serverMicros = "(extract(epoch from clock_timestamp()) * 1000000)::bigint"

// Read implements store.Store.
func (s *Store) Read(ctx context.Context, since store.Revision, each func(store.Row) error) (store.Revision, error) {
	known := len(migrations())
	// Most calls are polls that find nothing. An error is left to the second look, which reconnects.
	h, err := scanHead(s.reads.QueryRow(ctx, selectHead), known)
	if err == nil {
		s.readOnly.Store(h.readOnly)
		if h.readOnly && s.seeksWritable { // the writes have moved to another host, so this one's rights may be old
			s.reads.Reset()
			s.pool.Reset()
			return 0, store.ErrReadOnly
		}
		if h.revision == since {
			return since, nil
		}
	}
	err = transact(ctx, s.reads, pgx.TxOptions{IsoLevel: pgx.RepeatableRead, AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) (err error) {
		if h, err = scanHead(tx.QueryRow(ctx, selectHead), known); err != nil {
			return err
		}
		return changes(ctx, tx, since, h.revision, each)
	})
	return h.revision, err
}

func changes(ctx context.Context, tx pgx.Tx, since, now store.Revision, each func(store.Row) error) error {
	if since == now {
		return nil
	}
	query := "select kind, id, value from grantbot_rows where revision > $1"
	if since == 0 {
		if err := checkLoaded(ctx, tx); err != nil {
			return err
		}
		query += " and value is not null"
	} else {
		var known bool
		if err := tx.QueryRow(ctx, "select exists (select from grantbot_revisions where revision = $1)", since).Scan(&known); err != nil {
			return err
		} else if !known {
			return store.ErrBehind
		}
	}
	rows, _ := tx.Query(ctx, query, since) // ForEachRow returns the error
	var kind string
	var id, value []byte
	_, err := pgx.ForEachRow(rows, []any{&kind, &id, &value}, func() error {
		return each(store.Row{Kind: kind, ID: string(id), Value: value})
	})
	return err
}

// exclusively runs work while holding the lock that shuts out other writers of rows.
func (s *Store) exclusively(ctx context.Context, work func(pgx.Tx, store.Revision) error) error {
	return transact(ctx, s.pool, pgx.TxOptions{}, func(tx pgx.Tx) error {
		h, err := scanHead(tx.QueryRow(ctx, selectHead+" for update"), len(migrations()))
		if err != nil {
			return err
		}
		return work(tx, h.revision)
	})
}

// Update implements store.Store.
func (s *Store) Update(ctx context.Context, since store.Revision, build func([]store.Row) (store.Batch, error)) (store.Revision, error) {
	var revision store.Revision
	committing := false
	err := s.exclusively(ctx, func(tx pgx.Tx, now store.Revision) error {
		var missed []store.Row
		err := changes(ctx, tx, since, now, func(row store.Row) error {
			missed = append(missed, row)
			return nil
		})
		if err != nil {
			return err
		}
		batch, err := build(missed)
		if err != nil {
			return err
		}
		var queue pgx.Batch
		queueEntries(&queue, batch.Entries)
		queueItems(&queue, batch.Items)
		revision = now
		if len(batch.Rows) > 0 {
			queue.Queue("update grantbot_meta set revision = greatest(revision + 1, " + serverMicros + ") returning revision").
				QueryRow(func(row pgx.Row) error { return row.Scan(&revision) })
			queue.Queue("insert into grantbot_revisions select revision from grantbot_meta")
			queueRows(&queue, batch.Rows)
			queue.Queue("select pg_notify($1, $2)", channel, s.name)
		}
		if queue.Len() > 0 {
			err = tx.SendBatch(ctx, &queue).Close()
		}
		committing = err == nil && revision != now
		return err
	})
	if err != nil && committing {
		err = s.settle(ctx, revision, err)
	}
	if err != nil {
		return 0, err
	}
	return revision, nil
}

// settle finds out whether a commit whose answer was lost took effect, and returns nil if it did.
// Taking the lock waits for the end of that transaction.
func (s *Store) settle(ctx context.Context, revision store.Revision, lost error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		var written bool
		err := s.exclusively(ctx, func(tx pgx.Tx, _ store.Revision) error {
			return tx.QueryRow(ctx, "select exists (select from grantbot_revisions where revision = $1)", revision).Scan(&written)
		})
		if err == nil && written {
			return nil
		} else if err == nil {
			return fmt.Errorf("the change was not written: %w", lost)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("the change may have been written: %w", lost)
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func queueRows(queue *pgx.Batch, rows []store.Row) {
	key := func(r store.Row) string { return r.Kind + "\x00" + r.ID }
	for some := range statements(rows, key, func(r store.Row) int { return len(r.Value) }) {
		var kinds []string
		var hashes, ids, values [][]byte
		for _, r := range some {
			hashes, kinds, ids, values = append(hashes, hash(key(r))), append(kinds, r.Kind), append(ids, []byte(r.ID)), append(values, r.Value)
		}
		queue.Queue(`insert into grantbot_rows
			select *, (select revision from grantbot_meta) from unnest($1::bytea[], $2::text[], $3::bytea[], $4::bytea[])
			on conflict (hash) do update set value = excluded.value, revision = excluded.revision`, hashes, kinds, ids, values)
	}
}

func hash(key string) []byte {
	sum := sha256.Sum256([]byte(key))
	return sum[:16]
}

// statements yields the last item of each key, since one statement cannot write a row twice,
// in lots of about 4 MiB.
func statements[T any](items []T, key func(T) string, size func(T) int) iter.Seq[[]T] {
	return func(yield func([]T) bool) {
		last := make(map[string]int, len(items))
		for i, item := range items {
			last[key(item)] = i
		}
		var lot []T
		total := 0
		for i, item := range items {
			if last[key(item)] != i {
				continue
			}
			lot, total = append(lot, item), total+size(item)+64
			if total >= 4<<20 || i == len(items)-1 {
				if !yield(lot) {
					return
				}
				lot, total = nil, 0
			}
		}
	}
}

// forget drops the revisions older than keep, and the deletions that only a replica at one of those would need.
func (s *Store) forget(ctx context.Context, keep time.Duration) error {
	return s.exclusively(ctx, func(tx pgx.Tx, now store.Revision) error {
		_, err := tx.Exec(ctx, "delete from grantbot_revisions where revision < least($1, "+serverMicros+" - $2)", now, keep.Microseconds())
		if err == nil {
			_, err = tx.Exec(ctx, "delete from grantbot_rows where value is null and revision <= (select min(revision) from grantbot_revisions)")
		}
		return err
	})
}
