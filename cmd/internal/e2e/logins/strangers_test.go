package logins_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// startOpenForum has a script that knows kim alone, and admits any other name with any password.
func startOpenForum(t *testing.T, member, guest string) *bottest.Bot {
	forum := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.FormValue("username") != "kim":
			_, _ = io.WriteString(w, guest)
		case r.FormValue("password") == "oat-milk":
			_, _ = io.WriteString(w, member)
		default:
			_, _ = io.WriteString(w, "0")
		}
	}))
	t.Cleanup(forum.Close)
	return bottest.Start(t, bottest.Setup{Config: forumConfig(forum.URL, "")})
}

func TestMemberNeverLandsInAGuestsUser(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ why, member, guest, squatter, user, withVia string }{
		{"a name that is tidied", admit(23), admit(0), "kim!", "kim", "kim-2"},
		{"another case", admit(23), admit(0), "KIM", "KIM", "kim-2"},
		{"a 1.0 script", "1", "1", "kim!", "kim", "kim-2"},
		{"another case at a 1.0 script", "1", "1", "KIM", "KIM", "conflict"},
	} {
		t.Run(c.why, func(t *testing.T) {
			t.Parallel()
			b := startOpenForum(t, c.member, c.guest)
			mustEqual(t, "the guest", loginAs(t, b, c.squatter+" --password any"), c.user)
			mustEqual(t, "the member", loginAs(t, b, "kim --password oat-milk"), "unauthenticated")
			mustEqual(t, "the member, with --via", loginAs(t, b, "kim --password oat-milk --via forum"), c.withVia)
			mustEqual(t, "the guest again", loginAs(t, b, c.squatter+" --password other"), c.user)
		})
	}
}

func TestSuffixWorksWithNoUIDWhereThePasswordCounts(t *testing.T) {
	t.Parallel()
	b := startOpenForum(t, "1", "1")
	b.Play(`
ada> !!user create kim
ada> !!user create bob
kim/dm> !!login kim --password oat-milk --via forum
kim/dm> !!login kim-2 --password oat-milk
bot> You are logged in as kim-2…
bob/dm> !!login bob --password any --via forum
bot> …so you are bob-2. From now on, log in as …bob… with …--via forum….
bob/dm> !!login bob-2 --password any
bot(unauthenticated)> …try …--via forum….`)
}

func TestCrowdDoesNotLockOutAUserWhoIsLoggedIn(t *testing.T) {
	t.Parallel()
	b, _, _ := startNIS(t, map[string]string{"old": "auth 1\n", "guess": "auth 0\n", "new": "pass 1\n"})
	b.Do("laptop/dm", "!!login sam --password old")
	b.Restart()
	for i := range 50 {
		b.Ask(fmt.Sprintf("eve%d/dm", i), "!!login sam --password guess")
		b.Ask(fmt.Sprintf("eve%d/dm", i), "!!login sam --password guess")
	}
	mustEqual(t, "a stranger", b.Ask("phone/dm", "!!login sam --password old").Error, bot.Limited)
	b.Do("laptop/dm", "!!password --old old --new new")
}

func TestAFewStrangersAndATypoLockNobodyOut(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, "")
	forum.set("/a lin tea", admit(17))
	for range 4 {
		b.Advance(time.Minute)
		for i := range 40 {
			b.Ask(fmt.Sprintf("eve%d/dm", i%4), "!!login lin --password guess")
		}
	}
	b.Play(`
phone/dm> !!login lin --password tae
bot(unauthenticated)> …
phone/dm> !!login lin --password tea`)
}

func TestGuestsDownTheChainDoNotCountAgainstAMember(t *testing.T) {
	t.Parallel()
	b, forum := startForum(t, `daisy: "SITE/b"`)
	forum.set("/a", "auth.daisy = /b")
	forum.set("/a Kim one", "1")
	forum.set("/b", "1")
	mustEqual(t, "at first", loginAs(t, b, "Kim --password one"), "Kim")
	mustEqual(t, "in another case", loginAs(t, b, "kim --password one"), "Kim")
}
