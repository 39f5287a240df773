package postgres

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
)

// storedKey returns an entry's key as the column hash has it. One that can be listed stands there as it is, to keep its order.
func storedKey(key string) []byte {
	if strings.HasPrefix(key, store.ListedPrefix) && len(key) <= store.MaxListedKey {
		return []byte(key)
	}
	return hash(key)
}

func queueKeys(queue *pgx.Batch, entries []store.Entry) {
	var keys, ids [][]byte
	for _, e := range entries {
		for _, key := range e.Keys {
			keys, ids = append(keys, storedKey(key)), append(ids, []byte(e.ID))
		}
	}
	queue.Queue("insert into grantbot_entry_keys select * from unnest($1::bytea[], $2::bytea[]) on conflict do nothing", keys, ids)
}

// AddKeys implements store.Index.
func (s *Store) AddKeys(ctx context.Context, entries []store.Entry) error {
	var queue pgx.Batch
	queueKeys(&queue, entries)
	return within(ctx, maxWait, func(ctx context.Context) error { return s.send(ctx, &queue) })
}

// EntriesUnder implements store.Index. The query has no join, so that no plan for it can read the whole trail.
func (s *Store) EntriesUnder(ctx context.Context, keys []string, r store.Range, each func(store.Entry) bool) error {
	stored := make([][]byte, len(keys))
	for i, key := range keys {
		stored[i] = storedKey(key)
	}
	return s.readPages(ctx, r, each, `select id, (select value from grantbot_entries e where e.id = page.id) from (
			select distinct id from unnest($4::bytea[]) wanted (key), lateral (
				select id from grantbot_entry_keys where hash = wanted.key and id >= $1 and id < $2 order by id desc limit $3
			) newest order by id desc limit $3
		) page order by id desc`, stored)
}

// keysAtOnce is how many keys one query lists. Each costs the server one look in the index.
const keysAtOnce = 64

// ListKeys implements store.Index.
func (s *Store) ListKeys(ctx context.Context, from string, visit func(string) (string, bool)) error {
	for from = max(from, store.ListedPrefix); ; {
		keys, err := s.keysFrom(ctx, from)
		if err != nil {
			return err
		}
		for _, key := range keys {
			if key < from {
				continue
			}
			skipTo, more := visit(key)
			if !more {
				return nil
			}
			from = max(skipTo, key+"\x01")
		}
		if len(keys) < keysAtOnce {
			return nil
		}
	}
}

func (s *Store) keysFrom(ctx context.Context, from string) (keys []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	err = transact(ctx, s.pool, pgx.TxOptions{AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) error {
		// ForEachRow returns the error.
		rows, _ := tx.Query(ctx, `with recursive listed (key) as (
				(select hash from grantbot_entry_keys where hash >= $1 order by hash limit 1)
				union all
				select (select hash from grantbot_entry_keys where hash > listed.key order by hash limit 1) from listed where key < $2
			) select key from listed where key < $2 limit $3`, []byte(from), []byte(store.ListedPrefix+"\xff"), keysAtOnce)
		var key []byte
		_, err := pgx.ForEachRow(rows, []any{&key}, func() error {
			keys = append(keys, string(key))
			return nil
		})
		return err
	})
	return keys, err
}
