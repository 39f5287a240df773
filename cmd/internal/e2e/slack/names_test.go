package slack_test

import (
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func TestNamesAreShownInPlaceOfIDs(t *testing.T) {
	w := start(t, "")
	w.SetSRE(lin)
	w.says(ada, general, "!!role create ops --commands app")
	w.says(ada, general, "!!role assign ops work/&"+slacktest.SRE+" --in <#"+general+">", "in #general.")
	w.says(lin, ops, "!!app count", "You have it in #general")
	w.says(ada, general, "!!who app count", "group @sre, by ops in #general")
	w.says(ada, general, "!!audit list --type refusal", "@lin on work, in work/"+ops) // a private channel
	equal(t, "questions about the two channels", w.Count("conversations.info"), 2)
}
