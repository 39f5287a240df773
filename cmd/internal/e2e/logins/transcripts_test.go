// Package logins_test tries passwords and outside logins from the outside, over real sockets.
package logins_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestTranscripts(t *testing.T) {
	t.Parallel()
	bottest.PlayFiles(t, "testdata/*.txt")
}
