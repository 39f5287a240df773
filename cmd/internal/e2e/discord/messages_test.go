package discord_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

func TestWhatRunsNothing(t *testing.T) {
	w := start(t, "")
	for _, change := range []discordtest.Object{
		{"author": discordtest.Object{"id": ada, "bot": true}},
		{"webhook_id": "77"},
		{"type": 18}, // "started a thread", with the thread's name as its content
		{"author": discordtest.Object{"id": "77", "bot": true}, "components": []discordtest.Object{{"type": 17}}},
		{"author": nil},
		{"content": "!!!"}, {"content": "!! wow"}, {"content": "app count"}, {"content": "<@" + lin + "> app count"},
	} {
		m := w.Draft(ada, general, "!!app count")
		for key, value := range change {
			m[key] = value
		}
		w.Dispatch("MESSAGE_CREATE", discordtest.Guild, m)
	}
	w.Dispatch("MESSAGE_UPDATE", discordtest.Guild, w.Draft(ada, general, "!!app count"))
	w.Dispatch("INTERACTION_CREATE", discordtest.Guild, discordtest.Object{"id": "1", "type": 2, "data": "nonsense"})
	w.says(ada, general, "!!app count", "run 1")
	w.Say(ada, general, "!!app count")
	w.Repeat()
	w.has(w.Next(general), "run 2")
	w.says(ada, general, "!!echo `!!app count`", "!!app count")
	w.silent(ada, general)
	if log := w.bot.Log.String(); strings.Contains(log, "panic") {
		t.Error(log)
	}
}

// discordgo cannot decode a message that quotes one with Components V2.
func TestCommandInReplyToAnotherBot(t *testing.T) {
	w := start(t, "")
	m := w.Draft(ada, general, "!!app count")
	m["type"], m["referenced_message"] = 19, discordtest.Object{"id": "1", "components": []discordtest.Object{{"type": 17}}}
	w.Dispatch("MESSAGE_CREATE", discordtest.Guild, m)
	w.says(ada, ops, "!!app count", "run 2")
}

func TestMentionInPlaceOfThePrefix(t *testing.T) {
	w := start(t, "")
	for i, mention := range []string{"<@%s> ", "<@!%s>: ", " <@%s>,\n", "<@%s>", "<@%s> !!"} {
		w.says(ada, general, fmt.Sprintf(mention, discordtest.Bot)+"app count", fmt.Sprint("run ", i+1))
	}
	w.Say(ada, general, "<@&"+sre+"> app count")
	w.says(ada, general, "<@&"+discordtest.BotRole+"> app count", "run 6")
	w.says(ada, general, "<@"+discordtest.Bot+">", "!!help")
}

func TestWithoutTheContentIntent(t *testing.T) {
	w := start(t, "message_content: false", func(s *discordtest.Switches) { s.NoContent = true })
	w.Say(ada, general, "!!app count")
	w.says(ada, general, "<@"+discordtest.Bot+"> app count", "run 1")
	w.says(ada, discordtest.DM(ada), "!!app count", "run 2")
	w.has(w.Slash(ada, general, "app count").Next(), "run 3")
}

func TestOrderAndSlowCommands(t *testing.T) {
	w := start(t, "")
	token := w.bot.Admin()
	w.Say(ada, discordtest.Archived, "!!app wait")
	for i := range 20 {
		w.Say(ada, general, fmt.Sprint("!!echo ", i))
	}
	<-w.entered
	w.silent(lin, general)
	const depth = `grantbot_listener_queue_depth{kind="discord",listener="main"} 20`
	if metrics := bottest.Fetch(t, http.MethodGet, w.bot.URL("api")+"/metrics", token, "").Body; !strings.Contains(metrics, depth) {
		t.Errorf("the metrics lack %s", depth)
	}
	w.release <- struct{}{}
	for i := range 20 {
		if got := w.Next(general).Content; got != fmt.Sprint(i) {
			t.Fatalf("reply %d is %q", i, got)
		}
	}

	w.Say(ada, general, "!!app wait --detach")
	w.says(ada, general, "!!echo meanwhile", "meanwhile")
}

func TestRateLimit(t *testing.T) {
	w := start(t, "rate_limit: 2/1m")
	for range 10 {
		w.Say(ada, general, "!!app count")
	}
	for _, want := range []string{"run 1", "run 2", "too many commands"} {
		w.has(w.Next(general), want)
	}
	w.has(w.Slash(ada, general, "app count").Next(), "too many commands")
	w.silent(lin, general)
	w.bot.Advance(time.Minute)
	w.says(ada, general, "!!app count", "run 3")
}

func TestChatUsesNoAllowance(t *testing.T) {
	w := start(t, "rate_limit: 1/1m")
	for _, text := range []string{"!!!", "!! wow", "!!!"} {
		w.Say(ada, general, text)
	}
	w.Slash(ada, general, "app count").Next()
	if w.runs.Load() != 1 {
		t.Error("the command was not run")
	}
}

func TestOverTheRateLimit(t *testing.T) {
	w := start(t, "rate_limit: 1/1m")
	offer := w.says(ada, general, "!!app offer")
	w.says(ada, general, "!!app count", "too many commands")
	w.shown(w.Click(ada, offer, "Staging").Next(), true, "too many commands")

	leak := w.Say(ada, general, "!!login lin --password hunter2hunter2")
	w.has(w.Next(general), "I deleted the message")
	if !w.Deleted(leak) {
		t.Error("the password is still there")
	}
}

func TestSecretAddedByAnEdit(t *testing.T) {
	w := start(t, "")
	w.bot.Do("kim", "!!join")
	token := w.bot.Token("kim", "")
	edit := func(text string) string {
		m := w.Draft(ada, general, text)
		m["edited_timestamp"] = "2030-01-01T09:00:00+00:00"
		w.Dispatch("MESSAGE_UPDATE", discordtest.Guild, m)
		w.Repeat()
		return fmt.Sprint(m["id"])
	}
	edit("!!app count")
	edit("!!app cuont")
	edit("!!echo eyJnot-one-of.ours-at-all.but-like-one")
	password, pasted := edit("!!login lin --password hunter2hunter2"), edit("mine is "+token)
	w.says(ada, ops, "!!app count", "run 1")
	if said := w.Unread(general); len(said) != 2 || !w.Deleted(password) || !w.Deleted(pasted) || w.bot.Post(token, "whoami").OK {
		t.Errorf("a secret is still there, or the bot said too much: %+v", said)
	}
}

func TestRepliesKeepTheirText(t *testing.T) {
	w := start(t, "")
	asked := w.Say(ada, general, "!!role create doors --grants `office:door:*`")
	if m := w.Next(general); !strings.Contains(m.Content, "`office:door:*`") || m.ReplyTo != asked {
		t.Errorf("got %+v", m)
	}
	// The stand-in fails the test for any message that could ping.
	w.says(ada, general, "!!echo @everyone <@&"+sre+">", "@everyone <@&"+sre+">")
	if m := w.says(ada, general, "!!echo https://example.test/once"); !m.NoEmbeds {
		t.Error("Discord would fetch the link")
	}
	w.says(ada, general, `!!echo ""`, "(no output)")
	w.Set(func(s *discordtest.Switches) { s.NoHistory = true })
	w.says(ada, general, "!!echo plain", "plain")
}

// readLog reads the messages of `!!app logs`, and checks that they hold it all, in whole lines.
func (w *world) readLog(next func() discordtest.Message, lines int) (messages []discordtest.Message) {
	w.t.Helper()
	want, got := "The log:\n"+logLines(lines), ""
	for len(got) < len(want) {
		m := next()
		got, messages = strings.TrimPrefix(got+"\n"+m.Text(), "\n"), append(messages, m)
		if !strings.HasPrefix(want, got) || strings.Count(m.Content, "```")%2 != 0 {
			w.t.Fatalf("message %d is wrong:\n%s", len(messages), m.Content)
		}
	}
	return messages
}

func TestLongOutput(t *testing.T) {
	w := start(t, "")
	next := func() discordtest.Message { return w.Next(general) }
	w.Say(ada, general, "!!app logs 60")
	w.readLog(next, 60)
	if m := w.says(ada, general, "!!app logs 5000", "The log:", "in the file"); m.File != logLines(5000) {
		t.Errorf("the file has %d bytes", len(m.File))
	}

	w.Set(func(s *discordtest.Switches) { s.NoAttach = true })
	w.Say(ada, general, "!!app logs 200")
	w.readLog(next, 200)
	w.Say(ada, general, "!!app logs 5000")
	for range 19 {
		next()
	}
	w.has(next(), "The rest is cut")
}

func TestFilesNeedTheMessagePermission(t *testing.T) {
	w := start(t, "")
	w.allow("<@"+lin+">", "app", "")
	w.says(ada, general, "!!block create lin --grants discord:main:file", "Blocked", "nothing changes in Discord")
	m := w.Draft(lin, general, "!!app count")
	m["attachments"] = []discordtest.Object{{"id": "1", "filename": "a.txt"}}
	w.Dispatch("MESSAGE_CREATE", discordtest.Guild, m)
	w.Say(lin, general, "!!app logs 200")
	w.readLog(func() discordtest.Message { return w.Next(general) }, 200)
	w.says(lin, general, "!!app count", "run 1")
}

func TestSecretsGoToADirectMessage(t *testing.T) {
	w := start(t, "")
	w.says(lin, general, "!!join")
	if m := w.says(lin, general, "!!token create"); m.Content != "I sent you a direct message." {
		t.Errorf("the channel got %q", m.Content)
	}
	token := w.tokenIn(w.Next(discordtest.DM(lin)))

	leak := w.Say(sam, general, "look: "+token)
	w.has(w.Next(general), "I deleted the message", "revoked")
	if !w.Deleted(leak) || w.bot.Post(token, "whoami").OK {
		t.Error("the message or its token is still there")
	}
	w.Set(func(s *discordtest.Switches) { s.NoManage, s.ClosedDMs = true, []string{lin} })
	w.says(sam, general, "!!login lin --password hunter2hunter2", "could not delete", "change it")

	before := w.bot.Do("ada", "!!token list --user lin").Text
	w.says(lin, general, "!!token create", "could not send it to you privately", "revoked")
	if after := w.bot.Do("ada", "!!token list --user lin").Text; after != before {
		t.Errorf("the undelivered token is live:\n%s", after)
	}
	if log := w.bot.Log.String(); strings.Contains(log, "eyJ") || strings.Contains(log, "hunter2") || strings.Contains(log, discordtest.Token) {
		t.Errorf("a secret is in the log:\n%s", log)
	}
}

func TestEachReplyArrivesOnce(t *testing.T) {
	w := start(t, "")
	for i, fault := range []discordtest.Fault{
		{Status: http.StatusTooManyRequests, RetryAfter: 20 * time.Millisecond, Times: 3},
		{Status: http.StatusTooManyRequests, RetryAfter: 20 * time.Millisecond, Global: true},
		{Status: http.StatusBadGateway, Handled: true},
		{Status: http.StatusServiceUnavailable, Times: 2},
	} {
		fault.Route = postMessage
		w.Fail(fault)
		w.says(ada, general, "!!app count", fmt.Sprint("run ", i+1))
	}
	w.silent(ada, general)

	w.Fail(discordtest.Fault{Route: postMessage, Status: http.StatusTooManyRequests, RetryAfter: time.Hour})
	w.Say(ada, ops, "!!app count")
	w.bot.Log.Await(w.t, "rate limited for another")
	w.silent(ada, general)
}

func TestRateLimitHeadersAreObeyed(t *testing.T) {
	w := start(t, "", func(s *discordtest.Switches) { s.ChannelLimit, s.ChannelWindow = 3, 200*time.Millisecond })
	for i := range 12 {
		w.Say(fmt.Sprint(500+i), general, "!!whoami")
	}
	for range 12 {
		w.Next(general)
	}
	w.counted("429", 0)
}
