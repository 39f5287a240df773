package badger

import "context"

// flushKey exists only to be dropped: that is Badger's one way to write its memory tables out while it is open.
const flushKey = "m\x00flush"

// reclaim gives back the space of what has been pruned. Left alone, Badger does that only as new writes
// push the deletions down its levels. Merging the levels can rewrite the whole store, so that waits
// until a quarter of it is waste. It needs s.pruning.
func (s *Store) reclaim(ctx context.Context) error {
	var size int64
	for _, level := range s.db.Levels() {
		size += level.Size
	}
	if s.waste >= max(size/4, 1<<20) && ctx.Err() == nil && s.checkSpace(reserve, 0) == nil {
		if err := s.flush(); err != nil {
			return err
		}
		if err := s.db.Flatten(1); err != nil {
			return err
		}
		s.waste = 0
	}
	for rewrote := true; rewrote && ctx.Err() == nil; {
		rewrote = s.db.RunValueLogGC(0.5) == nil
	}
	return nil
}

// flush holds writers off, since Badger would fail them while it drops a key.
func (s *Store) flush() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.emptyRecent(); err != nil {
		return err
	}
	if err := s.breakOn(s.commit([]write{{flushKey, []byte{0}}})); err != nil {
		return err
	}
	return s.db.DropPrefix([]byte(flushKey))
}
