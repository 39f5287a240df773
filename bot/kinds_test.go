package bot

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/config"
)

func TestAllMessagesNamesOnlyBuiltInKinds(t *testing.T) {
	kinds, _, _ := strings.Cut(AllMessages, ":")
	for kind := range strings.SplitSeq(kinds, ",") {
		if !config.TraitsOf(kind).BuiltIn {
			t.Errorf("%s is not in the table of kinds", kind)
		}
	}
}

func TestAnAddedKindCountsOnlyForItsOwnListeners(t *testing.T) {
	kinds := Kinds{"home": "matrix", "login": "login"}
	for permission, want := range map[string]bool{
		"discord:main:text": true, "matrix:home:file": true,
		"matrix:other:text": false, "matrix:home:deploy": false, "device:lamp:on": false, "login:login:text": false,
	} {
		if got := kinds.IsMessagePermission(permission); got != want {
			t.Errorf("%s: got %t", permission, got)
		}
	}
}
