// Package guards_test tries the ways around the access rules that people would think of.
package guards_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestTranscripts(t *testing.T) {
	t.Parallel()
	bottest.PlayFiles(t, "testdata/*.txt")
}
