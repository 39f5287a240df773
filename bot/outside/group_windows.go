package outside

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

const systemVariables = "SystemRoot SystemDrive ComSpec PATHEXT TEMP TMP USERPROFILE"

// isolate has the program's whole tree ended at once, since Windows has no signal that asks first.
func isolate(cmd *exec.Cmd) error {
	// Windows hands a batch file to cmd.exe, which reads these marks whatever the quoting.
	if ext := strings.ToLower(filepath.Ext(cmd.Path)); (ext == ".bat" || ext == ".cmd") && strings.ContainsAny(strings.Join(cmd.Args[1:], ""), "\"%!^&|<>()\r\n") {
		return errors.New("was not started: a batch file cannot be given that value safely")
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	cmd.Cancel = func() error {
		return exec.Command("taskkill", "/T", "/F", "/PID", strconv.Itoa(cmd.Process.Pid)).Run()
	}
	return nil
}

func killGroup(*os.Process) {}
