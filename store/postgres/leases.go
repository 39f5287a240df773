package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Each step of a lease is one statement, judged by the database's clock. So it needs no session of its own
// at a pooler, and a replica that freezes has no transaction open to keep the others waiting.
// A lease's name is its listener's, and then any shard after a space.

// TakeLeases gives this replica those of the leases that no other has, for a time, and returns them.
// Where all are taken, or the database is read-only, it writes nothing.
func (s *Store) TakeLeases(ctx context.Context, names []string, lasts time.Duration) ([]string, error) {
	if s.readOnly.Load() {
		return nil, nil
	}
	return s.names(ctx, `insert into grantbot_leases as lease
		select name, $2, now() + $3::interval from unnest($1::text[]) wanted (name)
		where not exists (select from grantbot_leases where name = wanted.name and holder <> $2 and expires > now()) order by name
		on conflict (name) do update set holder = excluded.holder, expires = excluded.expires
		where lease.holder = excluded.holder or lease.expires <= now()
		returning name`, names, s.name, lasts)
}

// RenewLeases returns those of the leases that no other replica has taken from this one, and makes them last for a time from now.
// On a read-only database nobody can take them, so they are only read.
func (s *Store) RenewLeases(ctx context.Context, names []string, lasts time.Duration) ([]string, error) {
	if s.readOnly.Load() {
		return s.OwnLeases(ctx, names)
	}
	return s.names(ctx, "update grantbot_leases set expires = now() + $3::interval where name = any($1::text[]) and holder = $2 returning name", names, s.name, lasts)
}

// names runs beside the reads, so that writes which wait cannot cost a replica its leases.
func (s *Store) names(ctx context.Context, statement string, args ...any) ([]string, error) {
	rows, _ := s.reads.Query(ctx, statement, args...) // CollectRows returns the error
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// OwnLeases returns those of the leases that this replica was the last to take.
func (s *Store) OwnLeases(ctx context.Context, names []string) ([]string, error) {
	return s.names(ctx, "select name from grantbot_leases where name = any($1::text[]) and holder = $2", names, s.name)
}

// ReleaseLeases frees all the leases of this replica.
func (s *Store) ReleaseLeases(ctx context.Context) error {
	_, err := s.reads.Exec(ctx, "delete from grantbot_leases where holder = $1", s.name)
	return err
}

// NoteEvent keeps an event's key for a time, and reports whether this replica is the first to bring it.
// It returns store.ErrReadOnly if it can keep none.
func (s *Store) NoteEvent(ctx context.Context, key []byte, keep time.Duration) (first bool, err error) {
	if err := s.Ready(); err != nil {
		return false, err
	}
	tag, err := s.pool.Exec(ctx, "insert into grantbot_events values ($1, now() + $2::interval) on conflict do nothing", key, keep)
	return tag.RowsAffected() == 1, err
}

// ForgetExpired deletes the events and the posts whose time has passed.
func (s *Store) ForgetExpired(ctx context.Context) error {
	var queue pgx.Batch
	queue.Queue("delete from grantbot_events where expires < now()")
	queue.Queue("delete from grantbot_posts where expires < now() - interval '10 minutes'") // its sender may still ask how it went
	return within(ctx, maxWait, func(ctx context.Context) error { return s.send(ctx, &queue) })
}
