package outside_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot/outside"
)

// tidy is a wrapper that dies at SIGTERM, with a child that then talks and takes a while to clean up.
const tidy = `sh -c 'trap "echo undoing; sleep 0.3; echo undone; touch undone; exit" TERM; touch ready; while :; do sleep 0.05; done' & wait`

// stubborn is a wrapper with a child that ignores SIGTERM.
const stubborn = `sh -c 'trap "" TERM; touch ready; sleep 60' & wait`

func script(dir, text string, grace time.Duration, out io.Writer) outside.Program {
	return outside.Program{Dir: dir, Argv: []string{"sh", "-c", text}, Grace: grace, Stdout: out, Stderr: out}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func exists(dir, name string) func() bool {
	return func() bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
}

func TestCancelGivesTheWholeGroupItsGrace(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		script, output string
		grace          time.Duration
	}{{tidy, "undone", time.Hour}, {tidy, "undone", 0}, {stubborn, "", 50 * time.Millisecond}} {
		var out bytes.Buffer
		var process string
		dir := t.TempDir()
		ctx, cancel := context.WithCancel(t.Context())
		p := script(dir, c.script, c.grace, &out)
		p.Started = func(name string) {
			process = name
			eventually(t, "the child", exists(dir, "ready"))
			if outside.Ended(name) {
				t.Error("a running group has ended")
			}
			cancel()
		}
		if err := p.Run(ctx); !errors.Is(err, context.Canceled) || !strings.Contains(out.String(), c.output) || !outside.Ended(process) {
			t.Errorf("%s: got %v and %q; ended: %v", c.script, err, &out, outside.Ended(process))
		}
	}
}

func TestAChildLeftBehindIsLeftAlone(t *testing.T) {
	t.Parallel()
	var out bytes.Buffer
	dir := t.TempDir()
	child := `(until [ -e go ] || [ ! -e "$PWD" ]; do sleep 0.02; done; head -c 300000 /dev/zero && touch survived) & echo started`
	if err := script(dir, child, time.Hour, &out).Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(dir, "go"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the child to print and go on", exists(dir, "survived"))
	if out.String() != "started\n" {
		t.Errorf("got %.40q", &out)
	}
}

type slowWriter struct{ total int }

func (w *slowWriter) Write(p []byte) (int, error) {
	time.Sleep(200 * time.Millisecond)
	w.total += len(p)
	return len(p), nil
}

func TestASlowReaderLosesNoOutput(t *testing.T) {
	t.Parallel()
	out := &slowWriter{}
	p := script(t.TempDir(), "cat", time.Second, out)
	p.Stdin = make([]byte, 100_000)
	if err := p.Run(t.Context()); err != nil || out.total != len(p.Stdin) {
		t.Errorf("got %v and %d bytes", err, out.total)
	}
}

func TestAZombieHasEnded(t *testing.T) {
	t.Parallel()
	cmd := exec.Command("true")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = cmd.Wait() }()
	machine, _, _ := strings.Cut(outside.Self(), " ")
	for _, id := range []int{cmd.Process.Pid, -cmd.Process.Pid} {
		eventually(t, "the zombie to count as ended", func() bool { return outside.Ended(machine + " " + strconv.Itoa(id)) })
	}
	if outside.Ended(outside.Self()) {
		t.Error("this process has ended")
	}
}

// TestProgramsEndWithTheBot runs itself as the bot that is killed.
func TestProgramsEndWithTheBot(t *testing.T) {
	t.Parallel()
	if dir := os.Getenv("VICTIM_DIR"); dir != "" {
		grace, _ := time.ParseDuration(os.Getenv("VICTIM_GRACE"))
		p := script(dir, os.Getenv("VICTIM_SCRIPT"), grace, new(bytes.Buffer))
		p.Started = func(name string) { _ = os.Symlink(name, filepath.Join(dir, "process")) }
		t.Fatal(p.Run(t.Context()))
	}
	for text, grace := range map[string]string{tidy: "10s", stubborn: "100ms"} {
		dir := t.TempDir()
		victim := exec.Command(os.Args[0], "-test.run=^TestProgramsEndWithTheBot$")
		victim.Env = append(os.Environ(), "VICTIM_DIR="+dir, "VICTIM_SCRIPT="+text, "VICTIM_GRACE="+grace)
		if err := victim.Start(); err != nil {
			t.Fatal(err)
		}
		var process string
		eventually(t, "the program", func() bool {
			process, _ = os.Readlink(filepath.Join(dir, "process"))
			return process != "" && exists(dir, "ready")()
		})
		_, _ = victim.Process.Kill(), victim.Wait()
		eventually(t, "the group to end", func() bool { return outside.Ended(process) })
		if text == tidy && !exists(dir, "undone")() {
			t.Error("the child did not get to clean up")
		}
	}
}

func BenchmarkRun(b *testing.B) {
	b.Run("os/exec", func(b *testing.B) {
		for b.Loop() {
			if _, err := exec.Command("/bin/true").CombinedOutput(); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("Program", func(b *testing.B) {
		for b.Loop() {
			if err := (outside.Program{Argv: []string{"/bin/true"}, Grace: time.Second, Stdout: io.Discard, Stderr: io.Discard}).Run(b.Context()); err != nil {
				b.Fatal(err)
			}
		}
	})
}
