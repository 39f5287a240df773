package devices_test

import (
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
)

// Whoever read an invitation could link its identity to their own user, and get the roles given to it later.
func TestACodeInPublicEnds(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	r.Do("eve", "!!join")
	for _, before := range []string{"!!link ", "!!echo " + strings.Repeat("word ", 300)} {
		invitation := r.Do("new/dm", "!!link").Output
		r.Say("new", before+invitation)
		_, code, _ := strings.Cut(invitation, "code=")
		r.refused(bot.NotFound, "eve/dm", "!!link "+code+" --confirm")

		code = r.Do("kim/dm", "!!link").Output
		r.Say("kim", before+code)
		r.refused(bot.NotFound, "stranger/dm", "!!link "+code+" --confirm")
	}
}
