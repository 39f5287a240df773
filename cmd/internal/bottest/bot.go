// Package bottest runs the real bot for tests: in this process, with a clock that the test moves,
// or as the built program.
package bottest

import (
	"bytes"
	"cmp"
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/app"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// API is a config with one HTTP listener, on a free port.
const API = "listeners:\n  - {kind: http, name: api, address: \"127.0.0.1:0\"}\n"

// Setup is what a Bot starts from. Any field may be left out.
type Setup struct {
	Config      string            // grantbot.yml; else that of Files, or API
	Files       map[string]string // beside the config; one that starts with #! is executable
	Env         map[string]string
	Controllers []bot.Controller
	Listener    func(listeners.Host) bot.Listener // beside the configured ones
	RealClock   bool                              // else it stands at Epoch until the test moves it
}

// Epoch is where a Bot's clock starts.
var Epoch = time.Date(2030, 1, 1, 9, 0, 0, 0, time.UTC)

// A Bot is a running bot on a real store. Beside its configured listeners it has one called "chat",
// whose owner is ada.
type Bot struct {
	*app.Bot
	Dir  string // holds grantbot.yml, and the data folder "data"
	Log  *Buffer
	Chat *Chat

	t       testing.TB
	setup   Setup
	elapsed atomic.Int64
}

// Start starts a bot, and stops it when the test ends.
func Start(t testing.TB, setup Setup) *Bot {
	t.Helper()
	b := &Bot{Dir: t.TempDir(), Log: &Buffer{}, Chat: newChat(), t: t, setup: setup}
	for name, content := range setup.Files {
		b.Write(name, content)
	}
	b.Write("grantbot.yml", cmp.Or(setup.Config, setup.Files["grantbot.yml"], API))
	t.Cleanup(func() {
		b.Stop()
		if t.Failed() {
			t.Logf("the bot's log:\n%s", bot.Clip(b.Log.String(), 8000))
		}
	})
	b.Restart()
	return b
}

// Write writes a file beside the config.
func (b *Bot) Write(name, content string) {
	b.t.Helper()
	WriteFile(b.t, filepath.Join(b.Dir, name), content)
}

// WriteFile writes a file and its folders. One that starts with #! is executable.
func WriteFile(t testing.TB, path, content string) {
	t.Helper()
	mode := os.FileMode(0o600)
	if strings.HasPrefix(content, "#!") {
		mode = 0o700
	}
	Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	Must(t, os.WriteFile(path, []byte(content), mode))
}

// ReadFile returns the content of the file at the joined path, which must be there.
func ReadFile(t testing.TB, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	Must(t, err)
	return string(data)
}

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Now is the bot's clock. Each reading is a microsecond after the last.
func (b *Bot) Now() time.Time {
	if b.setup.RealClock {
		return time.Now().Add(time.Duration(b.elapsed.Load()))
	}
	return Epoch.Add(time.Duration(b.elapsed.Add(int64(time.Microsecond))))
}

// Advance moves the clock.
func (b *Bot) Advance(d time.Duration) { b.elapsed.Add(int64(d)) }

func (b *Bot) options() app.Options {
	return app.Options{
		Controllers: b.setup.Controllers, Stderr: b.Log, Now: b.Now,
		Listeners: func(host listeners.Host) []bot.Listener {
			added := []bot.Listener{b.Chat.attach(host)}
			if b.setup.Listener != nil {
				added = append(added, b.setup.Listener(host))
			}
			return added
		},
		Env: func(name string) (string, bool) {
			value, ok := b.setup.Env[name]
			return value, ok
		},
	}
}

// Restart stops the bot, if it runs, and starts it on the same data and the config as it is now.
func (b *Bot) Restart() {
	b.t.Helper()
	b.Stop()
	options := b.options()
	settings, err := config.Load(filepath.Join(b.Dir, "grantbot.yml"), options.Env)
	Must(b.t, err)
	b.Bot, err = app.Open(context.Background(), settings, filepath.Join(b.Dir, "data"), options)
	Must(b.t, err)
	Must(b.t, b.Start(context.Background()))
}

// RotateSecret restarts the bot with a new signing secret, and with the one that it made for itself as an old one.
func (b *Bot) RotateSecret() {
	b.t.Helper()
	b.Write("grantbot.yml", ReadFile(b.t, b.Dir, "grantbot.yml")+"\ntokens: {secret: "+strings.Repeat("new-", 8)+", old_secret_files: data/secret}\n")
	b.Restart()
}

// Stop stops the bot, if it runs.
func (b *Bot) Stop() {
	if b.Bot == nil {
		return
	}
	if err := b.Close(); err != nil {
		b.t.Errorf("closing the bot: %v", err)
	}
	b.Bot = nil
	b.Advance(10 * time.Millisecond) // audit ids are in order only across milliseconds
}

// CLI runs a grantbot command line in this process, on the bot's config and data folder.
func (b *Bot) CLI(stdin string, args ...string) (status int, stdout, stderr string) {
	var out, errs Buffer
	options := b.options()
	options.Stdin, options.Stdout, options.Stderr, options.Listeners = strings.NewReader(stdin), &out, &errs, nil
	args = append([]string{"--config", filepath.Join(b.Dir, "grantbot.yml"), "--data", filepath.Join(b.Dir, "data")}, args...)
	status = app.Run(b.t.Context(), args, options)
	b.Advance(10 * time.Millisecond)
	return status, out.String(), errs.String()
}

// A Buffer is a bytes.Buffer that is safe for concurrent use.
type Buffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

// Await returns once text has been written to the Buffer.
func (b *Buffer) Await(t testing.TB, text string) {
	t.Helper()
	Eventually(t, "the log to say "+text, func() bool { return strings.Contains(b.String(), text) })
}

// Eventually waits for something that another goroutine or process does. Its limit only ends a hung test.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(45 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
