//go:build unix

package badger

import (
	"fmt"
	"os"
	"os/user"
	"strconv"

	"golang.org/x/sys/unix"
)

// checkOwner keeps root out of another user's store. Even to read it, Badger makes files, which that user could not open.
func checkOwner(dir string) error {
	var folder unix.Stat_t
	if err := unix.Stat(dir, &folder); err != nil || os.Geteuid() != 0 || folder.Uid == 0 {
		return err
	}
	owner := strconv.FormatUint(uint64(folder.Uid), 10)
	if account, err := user.LookupId(owner); err == nil {
		owner = account.Username
	}
	return fmt.Errorf("the data folder %s belongs to the user %s, who could not open it after root had; run this as that user, as with `runuser -u %[2]s --`", dir, owner)
}
