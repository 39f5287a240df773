//go:build unix

package declared_test

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestTranscripts(t *testing.T) {
	t.Parallel()
	bottest.PlayFiles(t, "testdata/*.txt")
}

// declare returns a config with the listener "api" and these commands, each in YAML's flow style.
func declare(commands ...string) string {
	return bottest.API + "controllers:\n  - scope: ops\n    name: main\n    commands:\n      - " + strings.Join(commands, "\n      - ") + "\n"
}

// want fails the test unless a reply is of that kind and holds that text.
func want(t *testing.T, reply bot.Reply, kind bot.Kind, text string) {
	t.Helper()
	if reply.Error != kind || !strings.Contains(reply.String(), text) {
		t.Errorf("want (%s) …%s…\n got (%s) %s", kind, text, reply.Error, reply)
	}
}

// until repeats a message until its reply is of that kind and holds that text.
func until(t *testing.T, b *bottest.Bot, speaker, message string, kind bot.Kind, text string) {
	t.Helper()
	bottest.Eventually(t, message+" to get "+string(kind)+" "+text, func() bool {
		reply := b.Ask(speaker, message)
		return reply.Error == kind && strings.Contains(reply.String(), text)
	})
}
