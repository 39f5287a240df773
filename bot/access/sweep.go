package access

import (
	"context"
	"slices"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access/internal/table"
	"github.com/grantbot/grantbot/store"
)

// Sweep clears away expired records, and roles deleted longer ago than keep, with their assignments.
// It changes no decision: expiry is judged at each use.
func (e *Engine) Sweep(ctx context.Context, keep time.Duration) error {
	s, now := e.LastKnown(), e.Now()
	var spent []store.Record
	tables := append([]table.Table{s.sessions, s.tokens, s.assignments}, slices.Collect(s.others.Values())...)
	for _, records := range tables {
		for r := range records.Values() {
			if s.spent(r, now, keep) {
				spent = append(spent, r)
			}
		}
	}
	for some := range slices.Chunk(spent, 500) {
		err := e.Maintain(ctx, &bot.Caller{}, "expired", func(tx *Tx) error {
			for _, r := range some {
				if current := tx.table(r.Kind()).Get(r.Key()); current != nil && tx.spent(current, now, keep) {
					tx.Delete(current)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *State) spent(r store.Record, now time.Time, keep time.Duration) bool {
	switch r := r.(type) {
	case *Role:
		return !r.Deleted.IsZero() && now.Sub(r.Deleted) > keep
	case *Assignment:
		if role := Get[*Role](s, r.Role); role == nil || s.spent(role, now, keep) {
			return true
		}
	}
	expiring, ok := r.(store.Expiring)
	return ok && !Live(expiring.Expiry(), now)
}
