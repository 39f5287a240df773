package badger

// checkOwner has nothing to refuse: new files take on their folder's permissions.
func checkOwner(string) error { return nil }
