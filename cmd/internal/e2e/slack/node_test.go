package slack_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

// nodeFolder returns the folder with Slack's own packages, and skips the test until they are installed.
func nodeFolder(t *testing.T) string {
	t.Helper()
	dir, err := filepath.Abs("testdata/node")
	bottest.Must(t, err)
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		t.Skip("this needs Node.js 20, and: npm install --no-package-lock --ignore-scripts --prefix", dir)
	}
	return dir
}

// TestSlacksOwnClient has Slack's Node client use the stand-in, which shows that its framing is not made to suit our listener.
func TestSlacksOwnClient(t *testing.T) {
	t.Parallel()
	dir, w := nodeFolder(t), &world{Server: slacktest.New(t), t: t}
	client := bottest.Spawn(t, dir, "node", "client.mjs", w.URL+"/api/", slacktest.BotToken, slacktest.AppToken)
	defer func() { t.Log(client.Output) }()
	w.AwaitConnection()
	w.SetSRE(sam)
	w.Set(func(s *slacktest.Switches) { s.Limit["chat.postMessage"] = 1 })
	m := w.says(lin, general, "hello", "lin of "+sam+" said hello, retry 0")
	w.Repeat()
	w.next(general, "said hello, retry 1")

	w.Refresh()()
	bottest.Eventually(t, "a second connection", func() bool { return w.Count("hello") == 2 })
	w.Click(sam, m, "Go")
	equal(t, "the file", w.Next(slacktest.DM(sam)).File.Content, "from node")
	w.next(slacktest.DM(sam), fmt.Sprintf("not_in_channel; %d scopes", len(w.Scopes())))
	m = w.Current(m)
	equal(t, "the edited message", fmt.Sprint(m.Text(), m.Buttons), "pressed[]")

	answer := w.Slash(lin, general, "a form").Form().Submit(map[string]string{"why": "now"})
	equal(t, "the answer", answer, `{"response_action":"errors","errors":{"why":"not now"}}`)
}

// TestSlacksOwnTypes has TypeScript hold what the stand-in sends, and the bot's blocks, forms and manifest, to Slack's types.
func TestSlacksOwnTypes(t *testing.T) {
	dir, w := nodeFolder(t), start(t, "")
	w.tour()
	source := bottest.ReadFile(t, dir, "types.ts")
	samples := append(w.Samples(), slacktest.Sample{Type: "Manifest", JSON: manifestFor(t, w.Server)})
	types := map[string]bool{}
	for i, sample := range samples {
		source += fmt.Sprintf("export const sample%d: %s = %s;\n", i, sample.Type, sample.JSON)
		types[sample.Type] = true
	}
	t.Logf("%d samples of %d types", len(samples), len(types))
	scratch := t.TempDir()
	bottest.Must(t, os.Symlink(filepath.Join(dir, "node_modules"), filepath.Join(scratch, "node_modules")))
	bottest.WriteFile(t, filepath.Join(scratch, "samples.ts"), source)
	// With noUnusedLocals, a type that no sample has is an error too.
	flags := strings.Fields("node_modules/typescript/bin/tsc --noEmit --strict --noUnusedLocals --skipLibCheck --module node16 samples.ts")
	if status, out, errs := bottest.Exec(t, scratch, "", "node", flags...); status != 0 {
		t.Fatal(out, errs)
	}
}

// tour makes every kind of event, call and block pass.
func (w *world) tour() {
	w.SetSRE(lin)
	w.Deactivate(sam)
	w.Edit(ada, general, w.Say(ada, general, "chat"), "more chat")
	w.says(ada, general, atBot+" app say <#"+general+">", "#general")
	w.Click(ada, w.says(ada, general, "!!app offer"), "Staging")
	w.next(general, "deployed")
	for _, idsOnly := range []bool{false, true} {
		w.Set(func(s *slacktest.Switches) { s.IDsOnly = idsOnly })
		w.Send(slacktest.Post{User: ada, Channel: general, Text: "!!app read", Forwarded: "this", Files: []slacktest.File{{Name: "a.txt", Content: "text"}}})
		w.next(general, "a.txt")
	}
	w.Slash(ada, general, "role assign").Form().Submit(map[string]string{"name": "ops", "who": lin, "in": ops, "for": "never"})
	w.Slash(ada, general, "app deploy").Form().Submit(map[string]string{"env": "prod"})
	w.next(general, "deployed")
	bottest.Must(w.t, w.listener.Tell(w.t.Context(), lin, bot.Reply{Attach: true, Files: []bot.Blob{blob("a.txt", "text")}}))
	ref, err := w.listener.PostEditable(w.t.Context(), general, "", running(""))
	bottest.Must(w.t, err)
	bottest.Must(w.t, w.listener.Edit(w.t.Context(), ref, bot.Say("Done.")))
}
