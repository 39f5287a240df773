package slack_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func TestNothingIsLostAtARefresh(t *testing.T) {
	w := start(t, "")
	closeOld := w.Refresh()
	w.Slash(ada, general, "app count") // Slack never sends one again
	w.next(general, "run 1")
	bottest.Eventually(t, "a second connection", func() bool { return w.Count("hello") == 2 })
	w.Slash(ada, general, "app count")
	w.next(general, "run 2")
	closeOld()
	w.Repeat()
	w.Slash(ada, general, "app count")
	w.next(general, "run 3")
	w.silent(ada)
	equal(t, "connections", w.Count("hello"), 2)
}

func TestMessagesOutlastALostConnection(t *testing.T) {
	w := start(t, "")
	w.Set(func(s *slacktest.Switches) { s.Refuse["apps.connections.open"] = "internal_error" })
	w.Drop()
	w.Say(ada, general, "!!app count")
	w.awaitUnready("internal_error")
	w.Set(func(s *slacktest.Switches) { clear(s.Refuse) })
	w.next(general, "run 1")
	w.silent(ada)
}

func (w *world) awaitUnready(why string) {
	w.t.Helper()
	bottest.Eventually(w.t, "the listener to be unready for "+why, func() bool { return strings.Contains(fmt.Sprint(w.listener.Ready()), why) })
}

func TestNothingIsLostAtARateLimit(t *testing.T) {
	w := start(t, "")
	w.Set(func(s *slacktest.Switches) {
		s.Limit = map[string]int{"users.info": 1, "usergroups.list": 1, "chat.postMessage": 1}
	})
	for range 3 {
		w.Say(ada, general, "!!app count")
	}
	for run := range 3 {
		w.next(general, fmt.Sprint("run ", run+1))
	}
	equal(t, "refusals", w.Count("429"), 3)
}

func TestALongReplyOutlastsTheChannelsBurst(t *testing.T) {
	w := start(t, "")
	w.Set(func(s *slacktest.Switches) { s.NoScopes = []string{"files:write"} })
	w.says(ada, general, "!!app logs 2000", "The log:", "00000")
	for range 8 {
		w.next(general, "worker_pool")
	}
	w.next(general, "The rest is cut")
}

func TestARevokedTokenIsNamed(t *testing.T) {
	w := start(t, "")
	w.Set(func(s *slacktest.Switches) { s.Revoked = []string{slacktest.BotToken} })
	w.Say(ada, general, "!!app count")
	w.awaitUnready("Slack refuses bot_token (token_revoked)")

	w.Set(func(s *slacktest.Switches) { s.Revoked = []string{slacktest.AppToken} })
	w.Drop()
	w.bot.Log.Await(t, "Slack refuses app_token (token_revoked)")
	equal(t, "tries to connect", w.Count("apps.connections.open"), 2)
	equal(t, "runs", w.runs.Load(), 0)
	for _, secret := range []string{slacktest.BotToken, slacktest.AppToken, "ticket"} {
		equal(t, secret+" is in the log", strings.Contains(w.bot.Log.String(), secret), false)
	}
}
