// Package directory_test has joiners and leavers: disabling, OpenID Connect, LDAP and SCIM.
package directory_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestTranscripts(t *testing.T) {
	t.Parallel()
	bottest.PlayFiles(t, "testdata/*.txt")
}
