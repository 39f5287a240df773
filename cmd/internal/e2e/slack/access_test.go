package slack_test

import (
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func TestAChangeOfMembersIsFeltAtOnce(t *testing.T) {
	w := start(t, "")
	w.allow(atSRE, "app", "")
	for range 8 { // past the burst after which an answer may be used again
		w.SetSRE(lin)
		w.says(lin, general, "!!app count", "run")
		w.SetSRE()
		w.says(lin, general, "!!app count", refused)
	}
	w.SetSRE(lin)
	w.says(lin, slacktest.DM(lin), "app count", refused)
}

func TestAMissedEventLeavesNoRight(t *testing.T) {
	w := start(t, "")
	w.Set(func(s *slacktest.Switches) { s.Silent = true })
	w.allow(atSRE, "app", "")
	w.SetSRE(lin)
	w.says(lin, general, "!!app count", "run 1")
	w.SetSRE()
	w.says(lin, general, "!!app count", refused)

	w.SetSRE(lin)
	for range 30 {
		w.says(lin, general, "!!app count", "run")
	}
	equal(t, "questions about groups in a burst", w.Count("usergroups.list"), 10)
	w.SetSRE()
	w.bot.Advance(7 * time.Second)
	w.says(lin, general, "!!app count", refused)
}

func TestNothingRunsWithoutGroups(t *testing.T) {
	w := start(t, "")
	w.Set(func(s *slacktest.Switches) { s.Refuse["usergroups.list"] = "fatal_error" })
	w.says(ada, general, "!!app count", "Slack did not tell me your user groups, so nothing was run")
	w.Set(func(s *slacktest.Switches) { s.NoScopes = []string{"usergroups:read"} })
	w.says(ada, general, "!!app count", "lacks the scope usergroups:read")
	w.Set(func(s *slacktest.Switches) { s.NoScopes, s.Refuse["usergroups.list"] = nil, "plan_upgrade_required" })
	w.says(ada, general, "!!app count", "run 1")
}

func TestNamesAreNoSubjects(t *testing.T) {
	w := start(t, "")
	w.allow(atLin, "app", "--in <#"+ops+"|>")
	w.says(lin, ops, "!!app count", "run 1")
	w.says(lin, general, "!!app count", refused)
	w.says(ada, general, "!!role assign ops @sam", "plain text, not a mention")
	w.says(ada, general, "!!role assign ops <!channel>", "names nobody in particular")
	w.says(ada, general, "!!role assign ops "+atLin+" --in #ops", "plain text, not a mention")
}

func TestOutsidersGetNothing(t *testing.T) {
	w := start(t, "")
	w.says(ada, general, "!!role update everyone --commands app")
	offer := w.says(ada, general, "!!app offer")
	w.says(sam, general, "!!app count", "run 1")
	w.Deactivate(sam)
	for user, why := range map[string]string{
		slacktest.Guest: "guests", slacktest.Partner: "other workspaces", "U0UNSEEN": "other workspaces", sam: "deactivated accounts",
	} {
		w.Say(user, general, "!!app count")
		w.Slash(user, general, "app count")
		w.aside(user, general, "I do not answer", why)
		w.Slash(user, general, "app deploy")
		w.aside(user, general, why)
		w.Click(user, offer, "Staging")
		w.aside(user, general, why)
	}
	equal(t, "forms", w.Count("views.open"), 0)
	w.says(lin, general, "!!app count", "run 2")
}

func TestOutsidersCanBeLetIn(t *testing.T) {
	w := start(t, "guests: true, teams: ["+slacktest.OtherTeam+"]")
	w.says(slacktest.Guest, general, "!!app count", refused)
	w.allow("<@"+slacktest.Partner+">", "app", "")
	w.says(slacktest.Partner, general, "!!app count", "run 1")
}

func TestADeactivatedAccountHasNoGroups(t *testing.T) {
	w := start(t, "")
	w.SetSRE(lin)
	count := func() int {
		groups, err := w.listener.Groups(t.Context(), general, lin)
		bottest.Must(t, err)
		return len(groups)
	}
	equal(t, "groups", count(), 1)
	w.Deactivate(lin)
	equal(t, "groups", count(), 0)
}

// Slack's ids are in capitals, and the rules and notices must know an owner by the same id as the listener does.
func TestOwnersAreKnownByTheirOwnID(t *testing.T) {
	t.Parallel()
	w := &world{Server: slacktest.New(t), t: t}
	w.bot = bottest.Start(t, bottest.Setup{Config: w.Config("rate_limit: off")})
	w.AwaitConnection()
	w.says(ada, general, "!!join", "Welcome")
	w.says(ada, general, "!!role assign admin "+atLin+" --for 1h", "Gave admin")
	w.says(lin, general, "!!user delete ada", "You hold * only until")
}
