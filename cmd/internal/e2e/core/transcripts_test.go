// Package core_test tries the built-in commands, the terminal and the HTTP API from the outside.
package core_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestTranscripts(t *testing.T) { bottest.PlayFiles(t, "testdata/*.txt") }
