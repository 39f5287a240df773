package programs_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// A team is a bot on which lin may run app, but for a deploy to vault, and sam approves.
type team struct {
	*bottest.Bot
	t *testing.T
}

// start adds top-level keys to the config in testdata.
func start(t *testing.T, more string) team {
	t.Helper()
	b := bottest.Start(t, bottest.Setup{Config: bottest.ReadFile(t, "testdata/grantbot.yml") + more})
	b.Do("ada", "!!role create dev --grants ops:main:app:deploy:staging,prod ops:main:app:status,restart,wipe,fail,key,slow,args,upper")
	b.Do("ada", "!!role create leads")
	b.Do("ada", "!!role create dba --commands db --requestable")
	b.Do("ada", "!!role assign dev @lin")
	b.Do("ada", "!!role assign leads @sam")
	return team{b, t}
}

// deployed returns what the deploys have written, a word for each run.
func (b team) deployed() string {
	content, _ := os.ReadFile(filepath.Join(b.Dir, "deployed")) // before the first there is none
	return strings.Join(strings.Fields(string(content)), " ")
}

// announced waits for a request to be announced, and returns its id and text.
func (b team) announced() (id, text string) {
	b.t.Helper()
	text = b.Notice("#ops").Text
	return strings.Split(text, "`")[1], text
}

func has(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %#v, want %#v", what, got, want)
	}
}

// A shell runs the grantbot program in this process, with only these variables.
type shell map[string]string

func (b team) shell(token string) shell {
	return shell{"GRANTBOT_URL": b.URL("api"), "GRANTBOT_TOKEN": token}
}

// A started program can be interrupted, as by Ctrl-C.
type started struct {
	stdout, stderr *bottest.Buffer
	interrupt      func()
	status         chan int
}

func (s shell) start(t *testing.T, args ...string) started {
	ctx, cancel := context.WithCancel(t.Context())
	p := started{&bottest.Buffer{}, &bottest.Buffer{}, cancel, make(chan int, 1)}
	env := func(name string) (string, bool) { return s[name], s[name] != "" }
	go func() {
		p.status <- app.Run(ctx, args, app.Options{Stdin: strings.NewReader(""), Stdout: p.stdout, Stderr: p.stderr, Env: env})
	}()
	return p
}

// ends waits for the program, and checks its status, all of its output, and parts of its errors.
func (p started) ends(t *testing.T, status int, stdout string, stderr ...string) {
	t.Helper()
	if got := <-p.status; got != status {
		t.Errorf("the status is %d, want %d\n%s", got, status, p.stderr)
	}
	if stdout != anyOutput {
		equal(t, "the output", p.stdout.String(), stdout)
	}
	has(t, p.stderr.String(), stderr...)
}

const anyOutput = "…"
