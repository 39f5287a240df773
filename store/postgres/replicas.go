package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Announce notes that this replica runs, and signs with the key that has an ID. It returns the keys of all the
// replicas that have announced themselves within lapse, from the one that has been in use for longest.
// A read-only database takes no note, and only answers.
func (s *Store) Announce(ctx context.Context, keyID string, lapse time.Duration) (keyIDs []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*patience)
	defer cancel()
	var queue pgx.Batch
	if !s.readOnly.Load() {
		// A replica takes over the start of its key from the others, so that restarting them in turn does not make the key new.
		queue.Queue(`insert into grantbot_replicas
			select $1, $2, coalesce(min(key_since), now()), now() from grantbot_replicas where key_id = $2 and seen > now() - $3::interval
			on conflict (name) do update set seen = excluded.seen`, s.name, keyID, lapse)
		queue.Queue("delete from grantbot_replicas where seen < now() - interval '1 day'")
	}
	queue.Queue("select key_id from grantbot_replicas where seen > now() - $1::interval group by key_id order by min(key_since), key_id", lapse).
		Query(func(rows pgx.Rows) (err error) {
			keyIDs, err = pgx.CollectRows(rows, pgx.RowTo[string])
			return err
		})
	err = s.send(ctx, &queue)
	return keyIDs, err
}

// Withdraw ends what Announce began.
func (s *Store) Withdraw(ctx context.Context) error {
	_, err := s.pool.Exec(ctx, "delete from grantbot_replicas where name = $1", s.name)
	return err
}
