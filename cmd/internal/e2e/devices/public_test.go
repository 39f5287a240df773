package devices_test

import (
	"fmt"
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

func TestALinkInOrdinaryChatEnds(t *testing.T) {
	t.Parallel()
	r := staffed(t, "")
	for _, form := range []string{"does %s work for you?", "<%s>", "[this](%s).", "%s&utm_source=x", "%s#top", "%s,thanks", "%s's", "%s%%20", "[a](%s)and", "%sand"} {
		link := r.Do("kim/dm", "!!web").Output
		if reply := r.Ask("kim", fmt.Sprintf(form, link)); !strings.Contains(reply.Text, "Its code no longer works.") {
			t.Errorf("%s: %s", form, reply)
		}
		if replies := r.Say("kim", link); len(replies) > 0 {
			t.Errorf("the link was still live: %s", replies)
		}
	}
}
