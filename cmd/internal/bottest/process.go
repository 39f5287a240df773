package bottest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}").Output()
	Must(t, err)
	return strings.TrimSpace(string(out))
}

// Build builds a program of the checkout, such as "./cmd/grantbot", with no cgo, and returns its path.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	return buildIn(t, Root(t), pkg)
}

// BuildReleased builds grantbot as it was at the commit that .ci/released names. It skips where the checkout lacks that commit.
func BuildReleased(t testing.TB) string {
	t.Helper()
	root, source := Root(t), t.TempDir()
	commit, archive := strings.TrimSpace(ReadFile(t, root, ".ci", "released")), filepath.Join(source, "released.tar")
	status, _, errs := Exec(t, root, "", Need(t, "git", "git"), "archive", "-o", archive, commit)
	if status != 0 && os.Getenv("GRANTBOT_TEST_ALL") == "" {
		t.Skip("this needs the project's git history:", errs)
	}
	if status, _, errs := Exec(t, source, "", "tar", "-xf", archive); status != 0 {
		t.Fatal("the released commit cannot be unpacked:", errs)
	}
	return buildIn(t, source, "./cmd/grantbot")
}

func buildIn(t testing.TB, dir, pkg string) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), filepath.Base(pkg))
	build := exec.CommandContext(t.Context(), "go", "build", "-trimpath", "-buildvcs=false", "-o", program, pkg)
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", pkg, err, out)
	}
	return program
}

// Exec runs a program in a folder to its end.
func Exec(t testing.TB, dir, stdin, program string, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errs Buffer
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir, command.Stdin, command.Stdout, command.Stderr = dir, strings.NewReader(stdin), &out, &errs
	if err := command.Run(); !errors.As(err, new(*exec.ExitError)) {
		Must(t, err)
	}
	return command.ProcessState.ExitCode(), out.String(), errs.String()
}

// A Process is a program that runs beside the test, and is killed when the test ends.
type Process struct {
	Output *Buffer // both streams
	URL    string  // set by Serve

	command *exec.Cmd
	ended   chan struct{}
}

// Spawn starts a program in a folder.
func Spawn(t testing.TB, dir, program string, args ...string) *Process {
	t.Helper()
	p := &Process{Output: &Buffer{}, command: exec.CommandContext(t.Context(), program, args...), ended: make(chan struct{})}
	p.command.Dir, p.command.Stdout, p.command.Stderr = dir, p.Output, p.Output
	Must(t, p.command.Start())
	go func() {
		_ = p.command.Wait() // Wait gives the status
		close(p.ended)
	}()
	t.Cleanup(func() { p.Stop(os.Kill) })
	return p
}

var listening = regexp.MustCompile(`listening.*?(https?://[^\s"]+)`)

// Serve runs `grantbot serve` in a folder, and waits until its first HTTP listener has its port.
func Serve(t testing.TB, dir, program string, args ...string) *Process {
	t.Helper()
	p := Spawn(t, dir, program, append([]string{"serve"}, args...)...)
	Eventually(t, "the bot to listen", func() bool {
		select {
		case <-p.ended:
			t.Fatalf("the bot ended:\n%s", p.Output)
		default:
		}
		return listening.MatchString(p.Output.String())
	})
	p.URL = listening.FindStringSubmatch(p.Output.String())[1]
	return p
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal os.Signal) { _ = p.command.Process.Signal(signal) }

// Stop sends a signal, and waits for the exit status.
func (p *Process) Stop(signal os.Signal) int {
	p.Signal(signal)
	return p.Wait()
}

// Wait returns the exit status, once there is one.
func (p *Process) Wait() int {
	<-p.ended
	return p.command.ProcessState.ExitCode()
}

// Need returns the path of a program that is on PATH or matches one of the patterns. Without it the test
// skips and says which Debian packages to install, or fails if GRANTBOT_TEST_ALL is set.
func Need(t testing.TB, program, packages string, patterns ...string) string {
	t.Helper()
	if path, err := exec.LookPath(program); err == nil {
		return path
	}
	for _, pattern := range patterns {
		if paths, _ := filepath.Glob(pattern); len(paths) > 0 {
			return paths[len(paths)-1]
		}
	}
	stop := t.Skipf
	if os.Getenv("GRANTBOT_TEST_ALL") != "" {
		stop = t.Fatalf
	}
	stop("this test needs %s; on Debian: apt-get install %s", program, packages)
	return ""
}
