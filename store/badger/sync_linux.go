package badger

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// syncData does not wait for the file's times to be stored, which would take a second write.
func syncData(file *os.File) error {
	for {
		if err := unix.Fdatasync(int(file.Fd())); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
