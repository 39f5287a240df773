package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
)

// LeavePost stores a message for the holder of a listener to send within a time, unless so many wait already.
// Leaving an id again does nothing, so a try that failed can be repeated.
func (s *Store) LeavePost(ctx context.Context, id, listener string, body []byte, within time.Duration, most int) error {
	if err := s.Ready(); err != nil {
		return err
	}
	_, err := s.pool.Exec(ctx, `insert into grantbot_posts (id, listener, body, expires) select $1, $2, $3, now() + $4::interval
		where (select count(*) from grantbot_posts where listener = $2 and state = 'waiting' and expires > now()) < $5
		on conflict do nothing`, id, listener, body, within, most)
	return err
}

// TakePost returns a listener's oldest message, or no id if none waits. No message is ever taken twice.
func (s *Store) TakePost(ctx context.Context, listener string) (id string, body []byte, err error) {
	if s.readOnly.Load() {
		return "", nil, nil
	}
	err = s.pool.QueryRow(ctx, `update grantbot_posts set state = 'taken', taker = $2 where id = (
			select id from grantbot_posts where listener = $1 and state = 'waiting' and expires > now() order by created limit 1 for update skip locked
		) returning id, body`, listener, s.name).Scan(&id, &body)
	if errors.Is(err, pgx.ErrNoRows) {
		return "", nil, nil
	}
	return id, body, err
}

// SettlePost notes that a message was sent or, with a problem, why it was not.
func (s *Store) SettlePost(ctx context.Context, id, problem string) error {
	_, err := s.pool.Exec(ctx, `update grantbot_posts set state = case when $2 = ''::bytea then 'sent' else 'failed' end, body = $2 where id = $1`,
		id, append([]byte{}, problem...))
	return err
}

// PostState returns how far a message has come, and the problem of one that has failed.
func (s *Store) PostState(ctx context.Context, id string) (state store.PostState, problem string, err error) {
	var text []byte
	err = s.pool.QueryRow(ctx, `select
			case when state = 'taken' and not exists (select from grantbot_leases where holder = taker and expires > now()) then 'orphaned'
				when state = 'waiting' and not exists (select from grantbot_leases where split_part(name, ' ', 1) = listener and expires > now()) then 'stranded'
				else state end,
			case when state = 'failed' then body end
		from grantbot_posts where id = $1`, id).Scan(&state, &text)
	if errors.Is(err, pgx.ErrNoRows) {
		return store.PostAbsent, "", nil
	}
	return state, string(text), err
}

// RemovePost deletes a message, and returns how far it had come. One that was waiting will not be sent.
func (s *Store) RemovePost(ctx context.Context, id string) (state store.PostState, err error) {
	err = s.pool.QueryRow(ctx, "delete from grantbot_posts where id = $1 returning state", id).Scan(&state)
	if errors.Is(err, pgx.ErrNoRows) {
		return store.PostAbsent, nil
	}
	return state, err
}
