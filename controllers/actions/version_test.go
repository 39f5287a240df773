package actions

import (
	"testing"

	"github.com/grantbot/grantbot/config"
)

// The digest was taken from the release of format 1. If it differs, an upgrade voids every approval that waits.
func TestANewFieldLeavesTheVersionAsItWas(t *testing.T) {
	got, err := version(config.Command{
		Noun: "app", Verb: "deploy", Args: []config.Argument{{Name: "ref"}}, Approvals: new(config.Approvals), HTTP: new(config.HTTPRequest),
	})
	if want := "5aaaf94a2ccfe7e3dc7d4ff687d0974366613a4e9a03c71492e640e68222f96b"; err != nil || got != want {
		t.Errorf("got %s, want %s; tag each new field of a declaration json:\",omitzero\": %v", got, want, err)
	}
}
