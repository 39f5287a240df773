//go:build unix

package outside

import (
	"context"
	"os/exec"
	"syscall"
	"time"
)

const systemVariables = ""

// supervise runs a program in a session, and so a process group, of its own. It then cannot prompt on the bot's
// terminal, or get the Ctrl-C meant for the bot. It reports whether ctx stopped the program.
func (p Program) supervise(ctx context.Context, path string) (cmd *exec.Cmd, stopped bool, err error) {
	cmd = exec.Command(path, p.Argv[1:]...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = p.Dir, append(inherited(), p.Env...), &syscall.SysProcAttr{Setsid: true}
	var streams streams
	defer streams.finish()
	if err := streams.connect(cmd, p); err != nil {
		return cmd, false, err
	}
	watched := watchGroup(p.Grace)
	defer watched.release()
	if err := cmd.Start(); err != nil {
		return cmd, false, err
	}
	group := cmd.Process.Pid
	watched.running(group)
	streams.closeProgramsEnds()
	gone := make(chan struct{})
	keep := context.AfterFunc(ctx, func() {
		defer close(gone)
		signalGroup(group, syscall.SIGTERM)
		signalGroup(group, syscall.SIGCONT) // a stopped process could not act on it
		watched.stopping(group)
		if !awaitEmpty(group, p.Grace) {
			signalGroup(group, syscall.SIGKILL)
			awaitEmpty(group, time.Second) // one that is stuck in the kernel must not hold up the caller
		}
	})
	if p.Started != nil {
		p.Started(processName(-group))
	}
	err = cmd.Wait()
	stopped = !keep()
	if stopped {
		<-gone
	}
	return cmd, stopped, err
}

func signalGroup(group int, signal syscall.Signal) {
	_ = syscall.Kill(-group, signal) // it fails if nothing is left
}

// awaitEmpty reports whether every process of a group has ended within the time.
func awaitEmpty(group int, within time.Duration) bool {
	deadline := time.Now().Add(within)
	for pause := time.Millisecond; !isGone(-group); pause = min(2*pause, 50*time.Millisecond) {
		left := time.Until(deadline)
		if left <= 0 {
			return false
		}
		time.Sleep(min(pause, left))
	}
	return true
}

// isGone reports whether a process has ended or, for a negative id, every process of a group.
func isGone(id int) bool {
	return syscall.Kill(id, 0) == syscall.ESRCH || onlyZombies(id)
}
