//go:build unix

// Package jobs_test runs real programs as jobs, on a real store.
package jobs_test

import (
	"flag"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// TestMain runs more tests at once than there are cores, as most only wait for a program.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	m.Run()
}

// work notes in the file "ran" that it has started, and goes on until the file NAME.go is there. It rolls back when it is told to stop.
const work = `#!/bin/sh
trap 'echo rolling back; sleep 0.3; echo rolled back; exit 1' TERM
echo "$1" >> ran
echo "working on $1"
until [ -e "$1.go" ]; do sleep 0.02; done
echo "finished $1"
`

// A world is a bot whose users lin, kim and sam may run every command of the scope ops.
type world struct {
	*bottest.Bot
	t      *testing.T
	tokens map[string]string
}

func start(t *testing.T, keys string, commands ...string) *world {
	t.Helper()
	t.Parallel()
	config := bottest.API + keys + "\ncontrollers:\n  - scope: ops\n    name: main\n    commands:\n      - " + strings.Join(commands, "\n      - ") + "\n"
	setup := bottest.Setup{Config: config, Files: map[string]string{"work.sh": work}, Env: map[string]string{"KEY": "s3cret-value"}}
	w := &world{bottest.Start(t, setup), t, map[string]string{}}
	w.Do("ada", "!!role create ops --grants ops")
	for _, name := range []string{"lin", "kim", "sam"} {
		w.Do("ada", "!!role assign ops @"+name)
		w.tokens[name] = w.Token(name, "")
	}
	return w
}

func (w *world) post(who, text string, headers ...string) bottest.Result {
	w.t.Helper()
	return bottest.Fetch(w.t, http.MethodPost, w.URL("api")+"/v1/commands", w.tokens[who], bottest.TextBody(text), headers...)
}

func (w *world) get(who, path string) bottest.Result {
	w.t.Helper()
	return bottest.Fetch(w.t, http.MethodGet, w.URL("api")+path, w.tokens[who], "")
}

// begin starts a job without waiting for it, and returns its id.
func (w *world) begin(who, text, state string) string {
	w.t.Helper()
	result := w.is(w.post(who, text, "Prefer", "respond-async"), http.StatusAccepted, `"state":"`+state)
	return bottest.Field[string](w.t, result.Data, "job")
}

// ends waits for a job to end in a state.
func (w *world) ends(who, id, state string, words ...string) {
	w.t.Helper()
	status := http.StatusBadGateway
	if state == "ok" {
		status = http.StatusOK
	}
	w.is(w.post(who, "job get "+id+" --wait 40s"), status, append(words, `"state":"`+state+`"`)...)
}

func (w *world) is(result bottest.Result, status int, words ...string) bottest.Result {
	w.t.Helper()
	if result.Status != status {
		w.t.Fatalf("got %d, want %d: %.2000s", result.Status, status, result.Body)
	}
	w.has(result.Body, words...)
	return result
}

func (w *world) has(text string, words ...string) {
	w.t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			w.t.Fatalf("no %q in:\n%.2000s", word, text)
		}
	}
}

func (w *world) refused(reply bot.Reply, kind bot.Kind, words ...string) {
	w.t.Helper()
	if reply.Error != kind {
		w.t.Fatalf("got (%s) %s, want %s", reply.Error, reply, kind)
	}
	w.has(reply.String(), words...)
}

func (w *world) release(names ...string) {
	for _, name := range names {
		w.Write(name+".go", "")
	}
}

// ran returns the names that work.sh has been started with, in order.
func (w *world) ran() string {
	data, _ := os.ReadFile(filepath.Join(w.Dir, "ran")) // none is none
	return strings.Join(strings.Fields(string(data)), " ")
}

func (w *world) awaitRan(want string) {
	w.t.Helper()
	bottest.Eventually(w.t, "these to have started: "+want, func() bool { return w.ran() == want })
}

func (w *world) onlyRan(want string) {
	w.t.Helper()
	if got := w.ran(); got != want {
		w.t.Fatalf("these were started: %q, want %q", got, want)
	}
}

// say speaks in chat, and does not wait for the replies.
func (w *world) say(speaker, text string) <-chan []bot.Reply {
	replies := make(chan []bot.Reply, 1)
	go func() { replies <- w.Say(speaker, text) }()
	return replies
}

// awaitListed returns the id of someone's newest job in a state.
func (w *world) awaitListed(who, state string) (id string) {
	w.t.Helper()
	bottest.Eventually(w.t, "a job that is "+state, func() bool {
		for _, job := range bottest.Field[[]struct{ ID string }](w.t, w.post(who, "job list --limit 1 --state "+state).Data, "jobs") {
			id = job.ID
		}
		return id != ""
	})
	return id
}
