package pgtest

import (
	"os"
	"syscall"
)

// nobody is the user and the group of that name.
const nobody = 65534

// unprivileged says how to run the server in dir: not as root, which it refuses, and no longer than the test.
func unprivileged(dir string) (*syscall.SysProcAttr, error) {
	attributes := &syscall.SysProcAttr{Pdeathsig: syscall.SIGQUIT}
	if os.Geteuid() != 0 {
		return attributes, nil
	}
	attributes.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	return attributes, os.Chown(dir, nobody, nobody)
}
