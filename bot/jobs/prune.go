package jobs

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/grantbot/grantbot/store"
)

// Prune deletes the jobs that ended longer ago than they are kept, with their logs and files, and the idempotency keys that have lapsed.
func (s *Service) Prune(ctx context.Context) error {
	now := s.Engine.Now()
	cutoff := now.Add(-time.Duration(s.limits.Load().Keep))
	return errors.Join(
		s.pruneIndex(ctx, allPrefix, cutoff),
		s.pruneIndex(ctx, heldPrefix, cutoff),
		store.ClearShelf(ctx, s.Shelf, keyPrefix, keyOn(now.Add(-keysLast), "")))
}

func (s *Service) pruneIndex(ctx context.Context, prefix string, cutoff time.Time) error {
	for from := prefix + ageKey(cutoff, ""); ; {
		var keys []string
		err := s.Shelf.Items(ctx, from, prefix+past, func(item store.Item) bool {
			keys = append(keys, item.Key)
			return len(keys) < 200
		})
		if err != nil || len(keys) == 0 {
			return err
		}
		var doomed []store.Item
		for _, key := range keys {
			items, err := s.spentItems(ctx, key, cutoff)
			if err != nil {
				return err
			}
			doomed = append(doomed, items...)
		}
		if err := s.Shelf.Shelve(ctx, doomed); err != nil {
			return err
		}
		from = keys[len(keys)-1] + " "
	}
}

// spentItems returns the deletions of all that belongs to the job behind an index's key, or none if it is still kept.
func (s *Service) spentItems(ctx context.Context, indexKey string, cutoff time.Time) ([]store.Item, error) {
	id := indexKey[strings.LastIndexByte(indexKey, ' ')+1:]
	job, err := s.lookUp(ctx, s.Engine.LastKnown(), id)
	if err != nil || job != nil && (job.Ended.IsZero() || job.Ended.After(cutoff)) {
		return nil, err
	}
	doomed := []store.Item{{Key: indexKey}}
	if job != nil {
		for _, key := range indexKeys(job) {
			doomed = append(doomed, store.Item{Key: key})
		}
	}
	err = s.Shelf.Items(ctx, jobKey(id), jobKey(id)+" "+past, func(item store.Item) bool {
		doomed = append(doomed, store.Item{Key: item.Key})
		return true
	})
	return doomed, err
}
