package discord_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

const refused = "You need ops:main:app:deploy:staging"

func TestDiscordRoleGivesCommands(t *testing.T) {
	w := start(t, "")
	w.SetRoles(lin, sre)
	w.says(lin, general, "!!app deploy staging", refused)
	w.says(ada, general, "!!role create ops --grants `ops:main:app:deploy:staging`", "ops")
	w.says(ada, general, "!!role assign ops <@&"+sre+">", "Gave ops to the group SRE", "nothing changes in Discord itself")

	w.says(lin, general, "!!app deploy staging", "deployed staging as "+lin)
	w.says(lin, discordtest.Thread, "!!app deploy staging", "deployed")
	w.says(lin, general, "!!app deploy prod", "You need")
	w.says(sam, general, "!!app deploy staging", refused)
	w.says(lin, discordtest.Elsewhere, "!!app deploy staging", refused)
	w.says(lin, discordtest.DM(lin), "!!app deploy staging", refused)

	foreign := w.Draft(lin, discordtest.Elsewhere, "!!app deploy staging")
	foreign["member"] = discordtest.Object{"roles": []string{sre}}
	w.Dispatch("MESSAGE_CREATE", discordtest.OtherGuild, foreign)
	w.has(w.Next(discordtest.Elsewhere), refused)

	w.SetRoles(lin)
	w.says(lin, general, "!!app deploy staging", refused)
}

func TestRoleTakenAwayWhileACommandWaits(t *testing.T) {
	w := start(t, "")
	w.SetRoles(lin, sre)
	w.allow("<@&"+sre+">", "app", "")
	for _, c := range []struct {
		meanwhile func()
		want      string
	}{
		{func() {}, "deployed"},
		{func() {
			w.Fail(discordtest.Fault{Route: "GET /guilds/{guild}/members/{user}", Status: http.StatusInternalServerError, Times: 3})
		}, "did not tell me your roles"},
		{func() { w.SetRoles(lin) }, refused},
	} {
		w.Say(lin, general, "!!app wait")
		<-w.entered
		w.Say(lin, general, "!!app deploy staging")
		w.silent(sam, ops) // by now the bot has it
		c.meanwhile()
		w.bot.Advance(time.Minute)
		w.release <- struct{}{}
		w.has(w.Next(general), "waited")
		w.has(w.Next(general), c.want)
	}
}

func TestEveryoneIsOneServers(t *testing.T) {
	w := start(t, "")
	w.allow("@everyone", "app deploy staging", "")
	w.says(sam, general, "!!app deploy staging", "deployed")
	w.says(sam, discordtest.Elsewhere, "!!app deploy staging", refused)
	w.says(ada, general, "!!role assign ops @here", "names nobody")
	w.says(ada, discordtest.DM(ada), "!!role assign ops @everyone", "names nobody")
}

func TestEveryoneEndsWithMembership(t *testing.T) {
	w := start(t, "")
	w.allow("@everyone", "app", "")
	const kicked = "200000000000000009" // the stand-in has no such member by the time that it is asked
	w.Stall()
	w.Say(kicked, general, "!!app deploy staging")
	w.Drop()
	w.has(w.Next(general), refused)
}

func TestWaysToNameSomeone(t *testing.T) {
	w := start(t, "")
	w.says(ada, general, "!!role create ops --commands app")
	for _, who := range []string{"<@" + lin + ">", "<@!" + lin + ">", "<@" + lin + ">.", lin, "main/" + lin, "lin"} {
		w.says(ada, general, "!!role assign ops "+who, "Gave ops to lin", "main/"+lin)
		w.says(lin, general, "!!app deploy staging", "deployed")
		w.says(ada, general, "!!role unassign ops "+who, "Took ops from lin")
		w.says(lin, general, "!!app deploy staging", refused)
	}
	w.says(ada, general, "!!role assign ops @lin", "plain text, not a mention")
	w.says(ada, general, "!!role assign ops "+ops, "a channel's id")
	w.says(ada, general, "!!role assign ops "+sre, "the group SRE")
	w.SetRoles(lin, sre)
	w.says(ada, general, "!!role unassign ops <@"+lin+">", "They still have it")

	w.Dispatch("GUILD_ROLE_UPDATE", discordtest.Guild, discordtest.Object{"guild_id": discordtest.Guild, "role": discordtest.Object{"id": sre, "name": "On call"}})
	w.says(lin, general, "!!app deploy staging", "deployed")
	w.says(ada, general, "!!role unassign ops <@&"+sre+">", "On call")
}

func TestANameIsNoIdentity(t *testing.T) {
	w := start(t, "")
	m := w.Draft(sam, general, "!!app count")
	m["author"] = discordtest.Object{"id": sam, "username": "ada", "global_name": ada}
	w.Dispatch("MESSAGE_CREATE", discordtest.Guild, m)
	w.has(w.Next(general), "You need")
}

func TestAThreadCountsAsItsChannel(t *testing.T) {
	w := start(t, "")
	w.allow("<@"+lin+">", "app", "--in <#"+discordtest.Thread+">")
	for _, channel := range []string{ops, discordtest.Thread, discordtest.Archived} {
		w.says(lin, channel, "!!app deploy staging", "deployed")
	}
	w.says(lin, general, "!!app deploy staging", refused) // in the same category
	w.says(lin, discordtest.DM(lin), "!!app deploy staging", refused)
	w.has(w.Slash(lin, discordtest.Hidden, "app deploy", "env", "staging").Next(), "deployed")
	w.counted("GET /channels/{channel}", 1)

	w.says(ada, general, "!!role assign ops lin --in <#"+discordtest.Category+">", "That is a category")
	w.says(ada, general, "!!role assign ops lin --in <#123>", "I cannot see that channel")
	w.says(ada, general, "!!role unassign ops lin --in main/"+discordtest.Archived, "Took ops")
	w.says(lin, ops, "!!app deploy staging", refused)
}

func TestUnknownChannelRunsNothing(t *testing.T) {
	w := start(t, "")
	w.Fail(discordtest.Fault{Route: "GET /channels/{channel}", Status: http.StatusServiceUnavailable, Times: 3})
	w.says(ada, discordtest.Archived, "!!app count", "nothing was run")
	w.says(ada, discordtest.Archived, "!!app count", "run 1")
}

func TestGuildsList(t *testing.T) {
	w := start(t, "guilds: ["+discordtest.Guild+"]")
	w.Say(ada, discordtest.Elsewhere, "!!app count")
	if m := w.has(w.Slash(ada, discordtest.Elsewhere, "app count").Next(), "not set up to work in this server"); !m.Ephemeral {
		t.Error("the notice is public")
	}
	w.says(ada, general, "!!app count", "run 1")
	w.says(ada, discordtest.DM(ada), "!!app count", "run 2")
	if said := w.Unread(discordtest.Elsewhere); said != nil {
		t.Errorf("the bot spoke in another server: %v", said)
	}
}

func TestLoginSurvivesARestart(t *testing.T) {
	w := start(t, "")
	w.says(lin, general, "!!join", "lin")
	w.says(ada, general, "!!login --name lin", "lin")
	w.bot.Stop()
	w.AwaitConnected(0)
	w.bot.Restart()
	w.says(ada, ops, "!!app count", "You are logged in as lin")
	w.counted("close 1000", 1)
}
