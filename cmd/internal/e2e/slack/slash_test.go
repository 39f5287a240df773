package slack_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func TestSlashCommand(t *testing.T) {
	w := start(t, "")
	w.Slash(lin, general, "app count")
	w.aside(lin, general, refused)
	w.Slash(lin, general, "")
	w.aside(lin, general, "whoami")

	w.Slash(ada, general, "app count")
	equal(t, "who alone sees it", w.next(general, "ada sent /grantbot app count", "run 1").OnlyFor, "")
	w.Repeat()
	w.Slash(ada, slacktest.Elsewhere, "app count")
	equal(t, "who alone sees it", w.next(slacktest.Elsewhere, "run 2").OnlyFor, "")
	w.Slash(ada, slacktest.Between, "app count")
	w.aside(ada, slacktest.Between, "run 3")
	w.Slash(ada, slacktest.Elsewhere, "app logs 50") // too long for a response
	w.next(slacktest.DM(ada), "The log:")
}

func TestSecretsInASlashCommand(t *testing.T) {
	w := start(t, "")
	w.says(lin, general, "!!join")
	w.Slash(lin, general, "token create")
	token := w.tokenIn(w.next(slacktest.DM(lin)))
	w.aside(lin, general, "I sent you a direct message.")
	w.Slash(sam, general, "app count --token "+token)
	w.aside(sam, general, "app:count")
	equal(t, "the token works", w.bot.Post(token, "whoami").OK, true)
}

func TestButtonsRunAsWhoeverClicks(t *testing.T) {
	w := start(t, "")
	offer := w.says(ada, general, "!!app offer", "Where to?")
	w.Click(lin, offer, "Staging")
	equal(t, "the thread", w.aside(lin, general, refused).Thread, offer.Thread)
	w.allow(atLin, "app", "")
	w.Click(lin, offer, "Staging")
	w.Repeat()
	equal(t, "the thread", w.next(general, "to staging as "+lin).Thread, offer.Thread)
	w.silent(lin)

	w.Slash(ada, general, "app offer")
	offer = w.next(general, "Where to?")
	w.Click(sam, offer, "Staging")
	equal(t, "the thread of a refusal, where none is open", w.aside(sam, general, refused).Thread, "")
	w.Click(lin, offer, "Staging")
	equal(t, "the thread", w.next(general, "to staging").Thread, offer.TS)
}

func TestForm(t *testing.T) {
	w := start(t, "")
	w.allow(atLin, `"app deploy staging"`, "")
	form := w.Slash(lin, general, "app deploy").Form()
	equal(t, "the form", fmt.Sprint(form.Title, form.Fields, form.Options), "app deploy[env copies] map[env:[staging]]")
	answer := form.Submit(map[string]string{"env": "staging", "copies": "many"})
	equal(t, "the answer", answer, `{"response_action":"errors","errors":{"copies":"That will not do: it must be a whole number."}}`)
	equal(t, "the answer", form.Submit(map[string]string{"env": "staging", "copies": " 3 "}), "")
	w.Repeat()
	w.next(general, "lin sent app deploy --env staging --copies 3", "deployed 3 to staging as "+lin+" in work/"+general)
	w.silent(lin)

	missing := w.says(lin, general, "!!app deploy", "ENV is missing")
	form = w.Click(lin, missing, "Fill in a form").Form()
	w.says(ada, general, "!!role unassign ops "+atLin)
	form.Submit(map[string]string{"env": "staging"})
	w.aside(lin, general, refused)

	form = w.Click(ada, missing, "Fill in a form").Form()
	form.Submit(map[string]string{"env": "prod"})
	equal(t, "the thread", w.next(general, "to prod as "+ada).Thread, missing.Thread)
}

func TestFormPicksPeopleAndChannels(t *testing.T) {
	w := start(t, "")
	w.says(ada, general, "!!role create ops --commands app")
	w.Slash(ada, general, "role assign").Form().Submit(map[string]string{"name": "ops", "who": lin, "in": ops})
	w.next(general, "Gave ops")
	w.says(lin, ops, "!!app count", "run 1")
	w.says(lin, general, "!!app count", refused)
}

func TestFormTextIsNoMarkup(t *testing.T) {
	w := start(t, "")
	w.Slash(ada, general, "app say").Form().Submit(map[string]string{"text": "&lt; <!here> --token x"})
	w.next(general, "\n&lt; <!here> --token x")
}

func TestAnOldFormRunsNothing(t *testing.T) {
	w := start(t, "")
	form := w.Slash(ada, general, "app deploy").Form()
	w.bot.Advance(16 * time.Minute)
	if answer := form.Submit(map[string]string{"env": "prod"}); !strings.Contains(answer, "out of date") {
		t.Errorf("the answer is %s", answer)
	}
	w.Set(func(s *slacktest.Switches) { s.Refuse["views.open"] = "expired_trigger_id" })
	w.Slash(ada, general, "app deploy")
	w.aside(ada, general, "I could not open the form", "!!app deploy ENV")
}

// TestEveryFormFits has the stand-in hold each built-in command's form to Slack's limits.
func TestEveryFormFits(t *testing.T) {
	w := start(t, "")
	opened := 0
	for _, spec := range w.catalog().Specs() {
		if len(spec.Args) > 0 && spec.Args[0].Required() {
			w.bot.Advance(time.Minute)
			w.Advance(time.Minute)
			equal(t, "the fields of "+spec.Name(), len(w.Slash(ada, general, spec.Name()).Form().Fields), len(spec.Args))
			opened++
		}
	}
	if opened < 20 {
		t.Errorf("only %d forms were opened", opened)
	}
}
