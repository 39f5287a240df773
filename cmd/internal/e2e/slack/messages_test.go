package slack_test

import (
	"context"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func TestRepliesGoToTheThread(t *testing.T) {
	w := start(t, "")
	ts := w.Say(ada, general, atBot+" app count") // a mention comes as two events
	equal(t, "the thread", w.next(general, "run 1").Thread, ts)
	w.Send(slacktest.Post{User: ada, Channel: general, Thread: ts, Text: "!!app deploy prod"})
	equal(t, "the thread", w.next(general, "in work/"+general).Thread, ts)
	equal(t, "the thread of a direct message", w.says(ada, slacktest.DM(ada), "app count", "run 2").Thread, "")
}

func TestOnlyWhatAPersonWritesRuns(t *testing.T) {
	w := start(t, "")
	w.Edit(ada, general, w.Say(ada, general, "only chat"), "!!app count")
	for i, extra := range [][2]string{{"subtype", "channel_topic"}, {"subtype", "me_message"}, {"bot_id", "B0OTHER"}, {"type", "not_invented_yet"}, {"files", "no list"}} {
		w.Emit(map[string]any{"type": "message", "channel": general, "user": ada, "text": "!!app count", "ts": fmt.Sprint("1.", i), extra[0]: extra[1]})
	}
	w.says(ada, general, "!!app say !!app count", "!!app count") // Slack sends the bot its own reply
	w.says(ada, general, "!!app count", "run 1")
}

func TestProgramsGetWhatWasTyped(t *testing.T) {
	w := start(t, "")
	for sent, typed := range map[string]string{
		"a &lt;b&gt; &amp;&amp; &amp;lt;":           "a <b> && &lt;",
		"<http://db.example|db.example>":            "db.example",
		"<https://x.example/?a=1&amp;b=2>":          "https://x.example/?a=1&b=2",
		"<mailto:lin@x.example|lin@x.example>":      "lin@x.example",
		atLin + " " + atSRE + " <#" + general + ">": "@lin @sre #general",
		"<!channel> &lt;!here&gt; &lt;@U0SAM&gt;":   "@channel <!here> <@U0SAM>",
		"<#" + ops + "|>":                           "<#" + ops + ">", // a private channel's name is not given away
	} {
		equal(t, sent, w.says(ada, general, "!!app say "+sent).Text(), typed)
	}
}

func TestOnlyPingPings(t *testing.T) {
	w := start(t, "")
	loud := "<!channel> <@" + ada + "> @here @ada " + atSRE + " https://x.example/|<!everyone>"
	for _, buttons := range [][]bot.Button{nil, {{Label: loud + loud, Command: "help"}}} {
		for _, prose := range []bool{false, true} {
			w.Advance(time.Minute)
			reply := bot.Reply{Text: loud + bot.Code(loud), Output: loud, Prose: prose, Buttons: buttons}
			bottest.Must(t, w.listener.Post(t.Context(), general, reply))
			w.next(general, "<!channel>")
			reply.Ping = []string{"work/" + lin, "work/&" + slacktest.SRE, "other/" + sam, "work/channel", "work/U0X><!here", "work/&here"}
			bottest.Must(t, w.listener.Post(t.Context(), general, reply))
			w.pinged(w.Next(general), slacktest.SRE, lin)
		}
	}
}

func TestALongReplyPingsOnce(t *testing.T) {
	w := start(t, "")
	reply := bot.Reply{Output: logLines(50)}
	for i := range 500 {
		reply.Ping = append(reply.Ping, fmt.Sprintf("work/U%010d", i))
	}
	bottest.Must(t, w.listener.Post(t.Context(), general, reply))
	equal(t, "how many are pinged", len(w.Next(general).Pings), 93)
	w.next(general, "00049")
}

func TestProseIsNoCode(t *testing.T) {
	w := start(t, "")
	reply := bot.Reply{Output: "Disk is full: see https://x.example/?a=1&b=2.\nAsk a <human>.", Prose: true}
	bottest.Must(t, w.listener.Post(t.Context(), general, reply))
	equal(t, "the markup", w.next(general).Markup, "Disk is full: see <https://x.example/?a=1&amp;b=2>.\nAsk a &lt;human&gt;.")
}

func TestLongOutput(t *testing.T) {
	w := start(t, "")
	ts := w.Say(ada, general, "!!app logs 500")
	file := w.Next(general)
	equal(t, "the file", file.File.Name+file.File.Content+file.Thread, "reply.txt"+logLines(500)+ts)
	w.next(general, "The log:", "in the file")

	w.Set(func(s *slacktest.Switches) { s.NoScopes = []string{"files:write"} })
	shown := w.says(ada, general, "!!app logs 130", "The log:").Text()
	for !strings.Contains(shown, "00129") {
		shown += "\n" + w.next(general).Text()
	}
	equal(t, "the text", shown, "The log:\n"+logLines(130))
	w.bot.Log.Await(t, "bot_token lacks files:write")
}

func blob(name, content string) bot.Blob {
	open := func(context.Context) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(content)), nil }
	return bot.Blob{Name: name, Size: int64(len(content)), Open: open}
}

func TestFilesOut(t *testing.T) {
	w := start(t, "")
	reply := bot.Reply{Text: "Done.", Files: []bot.Blob{blob("report.csv", "a,b\x00\xff"), blob("none.txt", "")}}
	bottest.Must(t, w.listener.Post(t.Context(), general, reply))
	equal(t, "a reply that may have no file", w.next(general).Text(), "Done.")

	reply.Attach = true
	w.Set(func(s *slacktest.Switches) { s.Limit["files.completeUploadExternal"] = 1 })
	bottest.Must(t, w.listener.Post(t.Context(), general, reply))
	file := w.Next(general).File
	equal(t, "the file", file.Name+" "+file.Content, "report.csv a,b\x00\xff")
	w.next(general, "Done.", "Empty, so not attached: none.txt")

	w.Set(func(s *slacktest.Switches) { s.Refuse["files.getUploadURLExternal"] = "file_uploads_disabled" })
	bottest.Must(t, w.listener.Post(t.Context(), general, reply))
	w.next(general, "Done.")
	w.next(general, "could not attach", "report.csv")
}

func TestFilesIn(t *testing.T) {
	w := start(t, "")
	post := slacktest.Post{User: lin, Channel: general, Text: "!!app read", Files: []slacktest.File{{Name: "a.txt", Content: "first"}, {Name: "b.txt", Content: "second"}}}
	w.Send(post)
	w.next(general, refused)
	equal(t, "downloads for someone who is refused", w.Count("download"), 0)

	post.User = ada
	w.Send(post)
	w.next(general, "a.txt has 5 bytes: first (<nil>)", "b.txt has 6 bytes: second (<nil>)")

	w.Set(func(s *slacktest.Switches) { s.IDsOnly = true })
	w.Send(post)
	w.next(general, "a.txt has 5 bytes: first (<nil>)")

	w.Set(func(s *slacktest.Switches) { s.IDsOnly, s.NoScopes = false, []string{"files:read"} })
	w.Send(post)
	w.next(general, "a.txt has 5 bytes:  (", "files:read")
}

func TestLeakedTokens(t *testing.T) {
	w := start(t, "")
	w.says(sam, general, "!!join")
	newToken := func() string { return w.tokenIn(w.says(sam, slacktest.DM(sam), "token create")) }
	for _, leak := range []func(token string){
		func(token string) { w.Say(lin, general, "look: "+token) },
		func(token string) { w.Edit(lin, general, w.Say(lin, general, "look"), "look: "+token) },
		func(token string) { w.Say(lin, general, "<https://x.example/?t="+token+"|my link>") },
		func(token string) { w.Send(slacktest.Post{User: lin, Channel: general, Forwarded: token}) },
	} {
		token := newToken()
		leak(token)
		w.next(general, "I could not delete the message.", "The token is revoked.")
		w.awaitRevoked(token)
	}
	token := newToken()
	w.Say(slacktest.Partner, general, token)
	w.awaitRevoked(token)
	w.silent(lin)
}

func TestPrivateReplies(t *testing.T) {
	w := start(t, "")
	w.says(lin, general, "!!join")
	w.says(lin, general, "!!token create", "I sent you a direct message.")
	w.tokenIn(w.next(slacktest.DM(lin)))

	w.says(sam, general, "!!join")
	w.Set(func(s *slacktest.Switches) { s.Refuse["conversations.open"] = "restricted_action" })
	w.says(sam, general, "!!token create", "could not send it to you privately", "Its secret is revoked.")
}

func TestOnlyIDsAreAddresses(t *testing.T) {
	w := start(t, "")
	for _, channel := range []string{"#general", "general", "", lin, general + ":now"} {
		fails(t, w.listener.Post(t.Context(), channel, bot.Say("hi")), "is not the id of a Slack channel")
	}
	fails(t, w.listener.Tell(t.Context(), lin+","+sam, bot.Say("hi")), "is not a Slack member id")
	fails(t, w.listener.Post(t.Context(), slacktest.Elsewhere, bot.Say("hi")), "invite the bot")
}

func fails(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want %q in it", err, want)
	}
}
