// Package outside runs the programs and sends the requests that a team declares, within limits,
// and makes what comes back safe to show. Its errors never hold a declared path, URL or host,
// any of which may be part of a secret. Only a redirect's target is named, with the secrets hidden.
package outside

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/grantbot/grantbot/config"
)

// DefaultGrace is the time from SIGTERM to SIGKILL, where none is given.
const DefaultGrace = 2 * time.Second

// A Program is one run of a program, with no shell and no terminal.
type Program struct {
	Dir   string   // where it runs, and what a relative path to it starts from
	Argv  []string // the program, and then its arguments
	Env   []string // NAME=value, beside the few variables that any program needs
	Stdin []byte
	// WorkDir, if set, is where it runs. The path to the program still starts from Dir.
	WorkDir string

	Stdout, Stderr io.Writer
	// Grace is how long each process of its group gets to clean up once it is told to stop. Zero is DefaultGrace.
	Grace time.Duration
	// Started, if set, is told its process group once it runs, in a form that Ended takes.
	Started func(process string)
}

// Run waits for the program. When ctx ends, so does the whole process group, and the error is ctx's.
// Any other error completes the sentence "it …". On Linux the group is also stopped if this process dies.
// What a program leaves running when it exits by itself is left alone, and its later output is dropped.
func (p Program) Run(ctx context.Context) error {
	if p.Grace <= 0 {
		p.Grace = DefaultGrace
	}
	err := p.try(ctx)
	for tries := 0; errors.Is(err, errBusy) && tries < 20; tries++ {
		time.Sleep(50 * time.Millisecond)
		err = p.try(ctx)
	}
	return err
}

var errBusy = errors.New("could not be started: the program is being written to")

func (p Program) try(ctx context.Context) error {
	path, err := find(p.Dir, p.Argv[0])
	if err != nil {
		return fmt.Errorf("could not be started: the program %w", err)
	}
	if p.WorkDir != "" {
		if info, err := os.Stat(p.WorkDir); err != nil || !info.IsDir() {
			return errors.New("could not be started: the folder that it runs in does not exist")
		}
		p.Dir = p.WorkDir
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	cmd, stopped, err := p.supervise(ctx, path)
	switch {
	case stopped:
		return ctx.Err()
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return nil
	case cmd == nil:
		return err
	case cmd.Process == nil && ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, syscall.ETXTBSY):
		return errBusy
	case cmd.ProcessState == nil:
		return fmt.Errorf("could not be started: %s", startProblem(err))
	case cmd.ProcessState.Exited():
		return fmt.Errorf("failed with exit status %d", cmd.ProcessState.ExitCode())
	}
	return fmt.Errorf("was ended from outside (%s)", cmd.ProcessState)
}

func startProblem(err error) string {
	errno, known := errors.AsType[syscall.Errno](err)
	switch {
	case !known:
		return "the system refused"
	case errors.Is(errno, fs.ErrNotExist):
		return "the interpreter on its #! line is missing, or the script has Windows line ends"
	case errno == syscall.ENOEXEC:
		return "it is not a program; a script needs a #! line first"
	}
	return errno.Error()
}

// inherited returns the only variables that a program gets from the bot's own environment.
func inherited() []string {
	env := []string{}
	for _, name := range strings.Fields("PATH HOME LANG LC_ALL TZ TMPDIR " + systemVariables) {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	return env
}

// find looks for a bare name on PATH, and for a relative path from dir.
func find(dir, program string) (string, error) {
	bare := filepath.Base(program) == program
	if !bare && !filepath.IsAbs(program) {
		program = filepath.Join(dir, program)
	}
	path, err := exec.LookPath(program)
	switch {
	case err == nil:
		return path, nil
	case bare:
		return "", errors.New("is not on PATH; for a file beside the config, start with ./")
	case errors.Is(err, fs.ErrNotExist):
		return "", errors.New("does not exist; a path starts from the config's folder")
	}
	return "", errors.New("is not executable")
}

// CheckRun looks at a run: list. A program that is missing now may be there later, so that is only a warning.
func CheckRun(dir string, run []config.Template) (warning string, err error) {
	program := run[0].Reveal()
	_, missing := find(dir, program)
	switch {
	case missing == nil:
		return "", nil
	case strings.TrimSpace(program) == "":
		return "", errors.New("run must start with a program")
	case len(run) == 1 && strings.ContainsAny(program, " \n"):
		return "", errors.New(`run is a list, since there is no shell: write [./program, "first argument", second]`)
	}
	return fmt.Sprintf("the program %s %v", run[0], missing), nil
}
