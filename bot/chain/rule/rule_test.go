package rule

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/config"
)

func TestNamesAreComparedWithoutCase(t *testing.T) {
	t.Parallel()
	facts := Facts{
		User: "Élin", Identity: "net/Lin", Roles: []string{"Contractors", "oncall"}, Listener: "net", Channel: "net/#ops",
		Permission: "ops:main:app:deploy", Args: Values{"ref": "Main"},
	}
	for source, want := range map[config.Template]bool{
		`"contractors" in roles && "OnCall" in roles`:           true,
		`"CONTRACTORS" not in roles || "other" in roles`:        false,
		`user == "élin" && "ÉLIN" == user && user in ["ÉLIN"]`:  true,
		`user != "élin" || user in ["kim"] || user in []`:       false,
		`channel == "net/#Ops" && listener in ["api", "NET"]`:   true,
		`permission == "OPS:main:app:deploy"`:                   true,
		`any(roles, # == "Contractors") && user in ["x", user]`: true,
		`identity == "net/lin" || args.ref == "main"`:           false,
	} {
		r, err := Compile(source)
		if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
		if got, err := r.Holds(facts); got != want || err != nil {
			t.Errorf("%s is %v, %v", source, got, err)
		}
	}
}

func TestSlipsAreRefusedWithTheFix(t *testing.T) {
	t.Parallel()
	for source, want := range map[config.Template]string{
		`now.Weekday() == "Friday"`: `now.Format("Mon") == "Fri"`,
		`now.Weekday() in [0, 6]`:   `now.Format("Mon") == "Fri"`,
		`now.Month() == 12`:         `now.Format("Jan") == "Dec"`,
		`roles == "oncall"`:         "mismatched types",
	} {
		if _, err := Compile(source); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", source, err)
		}
	}
}
