package badger

// Ready returns why a write would fail now, or nil.
func (s *Store) Ready() error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.broken != nil {
		return s.broken
	}
	return s.checkSpace(0)
}
