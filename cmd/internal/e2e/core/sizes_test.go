package core_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// wide returns short grants of 4,096 combinations each.
func wide(count int) (grants string) {
	for i := range count {
		grants += fmt.Sprintf(" %d:%sx:y:z", i, strings.Repeat("a,b:", 12))
	}
	return grants
}

func TestListsCannotFillMemory(t *testing.T) {
	t.Parallel()
	bottest.Start(t, bottest.Setup{}).Play(`
lin> !!join
lin> !!token create --grants` + wide(100) + `
bot(too_large)> The lists in those grants make too many combinations…
ada> !!role create big --grants` + wide(100) + `
bot(too_large)> The grants of big make too many combinations…
lin> !!token create --for 1h --grants` + wide(3) + `
lin> !!token create --grants` + wide(3) + `
bot(limited)> That user's tokens would have too many grants…
(1h later)
lin> !!token create --grants` + wide(3) + `
lin> !!token create --grants bot *:a,b,c:*` + strings.Repeat(":a,b", 8) + `
bot/dm> …
     {t}
http({t})> grant list
bot(too_large)> …too many combinations to list…
`)
}
