package outside

import (
	"bytes"
	"context"
	"errors"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const systemVariables = "SystemRoot SystemDrive ComSpec PATHEXT TEMP TMP USERPROFILE"

// supervise has the program's whole tree ended at once, since Windows has no signal that asks first.
// It reports whether ctx stopped the program. With no cmd, the error says why it was refused.
func (p Program) supervise(ctx context.Context, path string) (cmd *exec.Cmd, stopped bool, err error) {
	// Windows hands a batch file to cmd.exe, which reads these marks whatever the quoting.
	if ext := strings.ToLower(filepath.Ext(path)); (ext == ".bat" || ext == ".cmd") && strings.ContainsAny(strings.Join(p.Argv[1:], ""), "\"%!^&|<>()\r\n") {
		return nil, false, errors.New("was not started: a batch file cannot be given that value safely")
	}
	cmd = exec.CommandContext(ctx, path, p.Argv[1:]...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p.Dir, append(inherited(), p.Env...), p.Stdout, p.Stderr, min(p.Grace, 2*time.Second)
	if p.Stdin != nil {
		cmd.Stdin = bytes.NewReader(p.Stdin)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	cmd.Cancel = func() error {
		stopped = true
		return exec.Command("taskkill", "/T", "/F", "/PID", strconv.Itoa(cmd.Process.Pid)).Run()
	}
	if err := cmd.Start(); err != nil {
		return cmd, false, err
	}
	if p.Started != nil {
		p.Started(processName(-cmd.Process.Pid))
	}
	err = cmd.Wait()
	return cmd, stopped, err
}
