package badger

// Ready returns why a write would fail now, or nil.
func (s *Store) Ready() error {
	if err := s.failure(); err != nil {
		return err
	}
	return s.checkSpace(reserve, 0)
}

// failure returns what has ended all writing, or nil.
func (s *Store) failure() error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.broken
}
