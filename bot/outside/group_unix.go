//go:build unix

package outside

import (
	"os"
	"os/exec"
	"syscall"
)

const systemVariables = ""

// isolate gives the program a session, and so a process group, of its own.
// It then cannot prompt on the bot's terminal, or get the Ctrl-C meant for the bot.
func isolate(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	return nil
}

func killGroup(leader *os.Process) {
	_ = syscall.Kill(-leader.Pid, syscall.SIGKILL) // it fails if nothing is left
}
