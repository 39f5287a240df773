package config

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// createUnnamed makes a file in dir that ends with the process, unless giveName is called. Errors call it label.
func createUnnamed(dir, label string) (*os.File, error) {
	fd, err := unix.Open(dir, unix.O_TMPFILE|unix.O_WRONLY|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), label)
	if _, err := os.Stat(procPath(file)); err != nil { // without /proc it could never get a name
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func giveName(file *os.File, name string) error {
	if err := unix.Linkat(unix.AT_FDCWD, procPath(file), unix.AT_FDCWD, name, unix.AT_SYMLINK_FOLLOW); err != nil {
		return fmt.Errorf("cannot write %s: %w", file.Name(), err)
	}
	return nil
}

func procPath(file *os.File) string { return fmt.Sprint("/proc/self/fd/", file.Fd()) }
