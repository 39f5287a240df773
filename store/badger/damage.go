package badger

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
)

func (s *Store) damaged(reason string) error {
	return fmt.Errorf("the data folder %s is damaged: %s; restore a backup into a new folder", s.dir, reason)
}

// checkManifest is for a store that has been opened before. Badger would take one that has lost
// its list of tables for a new one, and delete the tables.
func (s *Store) checkManifest() error {
	if _, err := os.Stat(filepath.Join(s.dir, badger.ManifestFilename)); errors.Is(err, fs.ErrNotExist) {
		return s.damaged("its file " + badger.ManifestFilename + " is missing")
	}
	return nil
}

// verify checks all of every table. An iterator that meets a bad block ends there with no error,
// so a scan alone would pass a part of the records off as all of them.
func (s *Store) verify() (err error) {
	sound := false
	defer func() {
		_ = recover() // Badger panics as it reports a block that it cannot read
		if !sound {
			err = s.damaged("a table does not match its checksum")
		}
	}()
	sound = s.db.VerifyChecksum() == nil
	return nil
}
