package directory_test

import (
	"regexp"
	"slices"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

var requestID = regexp.MustCompile(`approve (\w+)`)

// restore has someone ask for `db restore`, and returns the reply and the request's id.
func restore(t *testing.T, b *bottest.Bot, speaker string) (reply bot.Reply, id string) {
	t.Helper()
	reply = b.Do(speaker, "!!db restore")
	found := requestID.FindStringSubmatch(reply.Text)
	if found == nil {
		t.Fatal(reply)
	}
	return reply, found[1]
}

func TestLoggingOutEverywhereEndsALinkToADirectory(t *testing.T) {
	_, b := corp(t)
	b.Do("lin", "!!join")
	page := newVisitor(t).open(linkFor(t, b, "lin")).submit("login", "name", "bob", "password", "bob-pw", "via", "corp").sees("Link it")
	b.Do("lin/dm", "!!session end --all")
	page.submit("link")
	wants(t, login(b, "other", "bob", "bob-pw").Text, "logged in as bob ")
}

func TestWhoeverGaveAPasswordStaysBehindTheAccountThatItLinked(t *testing.T) {
	_, b := corp(t)
	b.Play(`
		ada> !!role assign admin @mal
		ada> !!user create lin
		ada> !!role assign deployer lin
		mal/dm> !!user update lin --password hunter2hunter2
		second/dm> !!login --name lin --password hunter2hunter2
	`)
	newVisitor(t).open(linkFor(t, b, "second")).submit("login", "name", "bob", "password", "bob-pw", "via", "corp").submit("link").sees("Linked")
	b.Do("ada/dm", "!!user update lin --password another2another2")
	wants(t, login(b, "third", "bob", "bob-pw").Text, "logged in as lin ")
	_, id := restore(t, b, "mal")
	wants(t, b.Ask("third", "!!request approve "+id).Text, "The asker had a hand in")
}

func TestAGroupsMembersHearOfRequestsAndBreakGlass(t *testing.T) {
	t.Parallel()
	s := startSlapd(t)
	b := team(t, s.config(s.tls)+"requests: {channel: 'chat/#ops', ping: true}\n")
	b.Do("ada", "!!directory sync corp")
	enrol(t, b, "alice")
	enrol(t, b, "carol")
	b.Play(`
		ada> !!role assign deployer corp/&ops
		ada> !!role create oncall
		ada> !!role create rescue --commands echo --break-glass oncall
		ada> !!role create lead --manages rescue
		ada> !!role assign lead corp/&ops
		ada> !!role assign oncall @kim
		kim> !!role take rescue --reason fire
	`)
	wants(t, b.Notice("@carol").Text, "Break-glass: kim")

	reply, id := restore(t, b, "alice")
	wants(t, reply.Text, "from: carol.")
	bottest.Eventually(t, "a ping for carol alone", func() bool {
		return slices.ContainsFunc(b.Chat.Notices(), func(n bottest.Notice) bool { return slices.Equal(n.Ping, []string{"chat/carol"}) })
	})

	// A leaver's request and schedule end, and do not come back with them.
	b.Do("ada", "!!role update deployer --commands schedule")
	b.Do("alice", `!!schedule create "app deploy" --at 1h`)
	s.set("uid=alice", "userAccountControl", "514")
	b.Do("ada", "!!directory sync corp")
	s.set("uid=alice", "userAccountControl", "512")
	b.Do("ada", "!!directory sync corp")
	deploys(t, b, "alice", true)
	if approved := b.Ask("carol", "!!request approve "+id); approved.Error == "" {
		t.Errorf("a leaver's request was approved: %s", approved)
	}
	bottest.Eventually(t, "the schedule to end", func() bool {
		return slices.ContainsFunc(b.Chat.Notices(), func(n bottest.Notice) bool { return scheduleEnded.MatchString(n.Text) })
	})
}

var scheduleEnded = regexp.MustCompile(`Schedule .* has ended\. The user alice`)
