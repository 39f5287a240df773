package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// abandonedAfter is how long a part may go unwritten before its writer is taken for dead.
const abandonedAfter = 10 * time.Minute

// WriteWhole makes a file that only its owner can read, which appears whole or not at all.
// Where the system can, the file has no name until it is whole, so a kill leaves nothing behind.
// Elsewhere a kill leaves a hidden part, which a later write of the same file removes.
func WriteWhole(name string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(name); err == nil {
		name = target
	}
	dir, prefix := filepath.Dir(name), "."+filepath.Base(name)+".part"
	removeAbandoned(dir, prefix)
	part := filepath.Join(dir, fmt.Sprint(prefix, rand.Uint64()))
	file, err := createUnnamed(dir, name)
	unnamed := err == nil
	if !unnamed {
		file, err = os.OpenFile(part, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", name, errors.Unwrap(err))
	}
	err = write(file)
	if err == nil {
		err = file.Sync()
	}
	if err == nil && unnamed {
		err = giveName(file, part) // only a rename can replace an earlier file
	}
	err = cmp.Or(err, file.Close())
	if err == nil {
		err = os.Rename(part, name)
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(part))
	}
	if folder, err := os.Open(dir); err == nil {
		_, _ = folder.Sync(), folder.Close() // not every system can sync a folder
	}
	return nil
}

// removeAbandoned deletes the parts that killed writers left. A failure is no reason not to write.
func removeAbandoned(dir, prefix string) {
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		number, isPart := strings.CutPrefix(file.Name(), prefix)
		if _, err := strconv.ParseUint(number, 10, 64); !isPart || err != nil {
			continue
		}
		if info, err := file.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.Remove(filepath.Join(dir, file.Name()))
		}
	}
}
