// Package policy_test tests requests, two-person commands, previews, undo and policy files through the whole bot.
package policy_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestTranscripts(t *testing.T) {
	t.Parallel()
	bottest.PlayFiles(t, "testdata/*.txt")
}
