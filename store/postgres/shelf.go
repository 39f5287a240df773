package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
)

func queueItems(queue *pgx.Batch, items []store.Item) {
	for some := range statements(items, func(i store.Item) string { return i.Key }, func(i store.Item) int { return len(i.Value) }) {
		var keys, values, deleted [][]byte
		for _, item := range some {
			if item.Value == nil {
				deleted = append(deleted, []byte(item.Key))
			} else {
				keys, values = append(keys, []byte(item.Key)), append(values, item.Value)
			}
		}
		if len(keys) > 0 {
			queue.Queue(`insert into grantbot_items select * from unnest($1::bytea[], $2::bytea[])
				on conflict (key) do update set value = excluded.value`, keys, values)
		}
		if len(deleted) > 0 {
			queue.Queue("delete from grantbot_items where key = any($1::bytea[])", deleted)
		}
	}
}

// Shelve implements store.Shelf.
func (s *Store) Shelve(ctx context.Context, items []store.Item) error {
	if len(items) == 0 {
		return nil
	}
	var queue pgx.Batch
	queueItems(&queue, items)
	return within(ctx, maxWait, func(ctx context.Context) error { return s.send(ctx, &queue) })
}

// pageBytes is about the most that Items holds at a time.
const pageBytes = 4 << 20

// Items implements store.Shelf. It reads in pages that grow, since most callers stop early.
func (s *Store) Items(ctx context.Context, from, before string, each func(store.Item) bool) error {
	if s.outdated { // it has no such table yet
		return nil
	}
	for limit := 16; ; limit = min(4*limit, 1024) {
		page, size, err := s.itemPage(ctx, from, before, limit)
		if err != nil {
			return err
		}
		for _, item := range page {
			if !each(item) {
				return nil
			}
			from = item.Key + "\x00"
		}
		if len(page) < limit && size < pageBytes {
			return nil
		}
	}
}

func (s *Store) itemPage(ctx context.Context, from, before string, limit int) (page []store.Item, size int, err error) {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	err = transact(ctx, s.pool, pgx.TxOptions{AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		// ForEachRow returns the error.
		rows, _ := tx.Query(ctx, `select key, value from (
				select key, value, sum(octet_length(value)) over (order by key) - octet_length(value) as earlier
				from (select key, value from grantbot_items where key >= $1 and key < $2 order by key limit $3) page
			) sized where earlier < $4 order by key`, []byte(from), []byte(before), limit, pageBytes)
		var key, value []byte
		_, err := pgx.ForEachRow(rows, []any{&key, &value}, func() error {
			page, size = append(page, store.Item{Key: string(key), Value: value}), size+len(value)
			return nil
		})
		return err
	})
	return page, size, err
}
