package core_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// openTerminal returns the person's end of a pseudo-terminal, and the program's.
func openTerminal(t *testing.T) (person, program *os.File) {
	t.Helper()
	person, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skipf("there is no pseudo-terminal: %v", err)
	}
	t.Cleanup(func() { _ = person.Close() })
	bottest.Must(t, unix.IoctlSetPointerInt(int(person.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(person.Fd()), unix.TIOCGPTN)
	bottest.Must(t, err)
	program, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	bottest.Must(t, err)
	t.Cleanup(func() { _ = program.Close() })
	return person, program
}

func TestTypingAtATerminal(t *testing.T) {
	t.Parallel()
	person, program := openTerminal(t)
	dir := t.TempDir()
	bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), "listeners: []")
	var screen bottest.Buffer
	go func() { _, _ = io.Copy(&screen, person) }()
	var later atomic.Int64
	now := func() time.Time { return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(later.Load())) }
	status := make(chan int, 1)
	go func() {
		status <- app.Run(t.Context(), []string{"--config", filepath.Join(dir, "grantbot.yml"), "--data", dir},
			app.Options{Stdin: program, Stdout: program, Stderr: program, Now: now})
	}()
	// answers types keys, and returns what follows them, once that has the reply and ends in the prompt.
	answers := func(keys, reply, prompt string) (shown string) {
		t.Helper()
		before := len(screen.String())
		_, err := person.WriteString(keys)
		bottest.Must(t, err)
		bottest.Eventually(t, fmt.Sprintf("%q after %q", reply, keys), func() bool {
			shown = screen.String()[before:]
			return strings.Contains(shown, reply) && strings.HasSuffix(shown, "\n"+prompt+"> ")
		})
		return shown
	}
	const up, ctrlC = "\x1b[A", "\x03"
	bottest.Eventually(t, "the first prompt", func() bool { return strings.HasSuffix(screen.String(), "owner> ") })
	answers("ro\tcr\ttalker --comm\techo\r", "Made role talker: `bot:util:echo:run`", "owner")
	answers("role delete talker"+ctrlC+"join lin --roles ta\t\r", "You have talker", "owner")
	token := bot.TokensIn(answers("token create --user lin --for 1h\r", "Copy it now", "owner"))[0]
	answers("echo kept\r", "\nkept", "owner")
	answers("login --token "+token+"\r", "You are logged in as lin", "lin")
	answers("login lin --pasword hunter2\r", "Did you mean", "lin")
	answers(up+"\r", "\nkept", "lin")

	later.Store(int64(time.Hour))
	answers("whoami\r", "an owner", "owner")
	answers("block create lin\r", "Blocked lin", "owner")
	answers("login lin\r", "You are logged in as lin", "lin")
	answers("whoami\r", "`!!logout` makes you the owner again", "lin")

	_, err := person.WriteString(ctrlC)
	bottest.Must(t, err)
	if got := <-status; got != 0 {
		t.Errorf("status %d\n%s", got, &screen)
	}
}
