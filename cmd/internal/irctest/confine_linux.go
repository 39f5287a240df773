package irctest

import (
	"os"
	"os/exec"
	"syscall"
)

// confine ends a daemon with this process. The daemons refuse root, so for root they run as nobody.
func confine(command *exec.Cmd) error {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() > 0 {
		return nil
	}
	nobody := &syscall.Credential{Uid: 65534, Gid: 65534}
	command.SysProcAttr.Credential = nobody
	return os.Chown(command.Dir, int(nobody.Uid), int(nobody.Gid))
}
