package directory_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

// deployerOn lets every user deploy, makes one with an identity, and returns a token of theirs.
func deployerOn(b *bottest.Bot, name, identity string) string {
	apply(b, "roles: [{name: member, include: deployer}]\nusers: [{name: "+name+", identities: "+identity+"}]", "off")
	return b.Token("ada", "--user "+name)
}

func TestSomeoneWhoLeavesTheDiscordServerIsStopped(t *testing.T) {
	t.Parallel()
	const lin = discordtest.Lin
	direct, discord := discordtest.DM(lin), discordtest.New(t)
	b := team(t, discord.Config(`members_only: true, guilds: ["`+discordtest.Guild+`"]`))
	discord.AwaitConnected(1)
	token, owners := deployerOn(b, "lin", "main/"+lin), deployerOn(b, "boss", "main/"+discordtest.Ada)
	wants(t, discord.Ask(lin, direct, "!!app deploy").Text(), "Done for lin.")

	discord.SetLeft(discordtest.Ada, true)
	discord.SetLeft(lin, true)
	wants(t, discord.Ask(lin, direct, "!!app deploy").Text(), "I answer only members")
	wants(t, discord.Ask(discordtest.Ada, discordtest.DM(discordtest.Ada), "!!app deploy").Text(), "Done for")
	b.Advance(5 * time.Minute)
	bottest.Eventually(t, "the token to end", func() bool { return !b.Post(token, "app deploy").OK })
	wants(t, b.Do("ada", "!!audit list --user lin").Text, "Disable lin: `no longer a member of main`.")
	wants(t, b.Post(owners, "app deploy").Text, "Done for boss.")

	discord.SetLeft(lin, false)
	b.Do("ada", "!!directory sync main")
	wants(t, discord.Ask(lin, direct, "!!app deploy").Text(), "Done for lin.")

	// An answer that is not "no such member" takes nothing, and lets no direct message through.
	token = b.Token("ada", "--user lin")
	discord.Fail(discordtest.Fault{Route: "GET /guilds/{guild}/members/{user}", Status: http.StatusNotFound, Code: 10004, Times: 100})
	wants(t, b.Ask("ada", "!!directory sync main").Text, "failed")
	wants(t, b.Post(token, "app deploy").Text, "Done for lin.")
	wants(t, discord.Ask(lin, direct, "!!app deploy").Text(), "could not learn whether you are still a member")
}

func TestADeactivatedSlackAccountLosesItsTokens(t *testing.T) {
	t.Parallel()
	slack := slacktest.New(t)
	b := team(t, slack.Config("members_only: true"))
	slack.AwaitConnection()
	lins, sams := deployerOn(b, "lin", "work/"+slacktest.Lin), deployerOn(b, "sam", "work/"+slacktest.Sam)
	b.Do("ada", "!!account unlink work/"+slacktest.Sam) // which is no way out
	slack.Deactivate(slacktest.Lin)
	slack.Deactivate(slacktest.Sam)
	wants(t, b.Ask("ada", "!!directory sync work").Text, "it would disable 2 of 2 people (lin, sam)")
	wants(t, slack.Next(slacktest.DM(slacktest.Ada)).Text(), "has halted")
	wants(t, b.Post(lins, "app deploy").Text, "Done for lin.")
	b.Do("ada", "!!directory sync work --force")
	if b.Post(lins, "whoami").OK || b.Post(sams, "whoami").OK {
		t.Error("a leaver's token works")
	}
}
