package discord_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

func (w *world) forward(user, channel, content string) (id string) {
	m := w.Draft(user, channel, "")
	m["message_reference"] = discordtest.Object{"type": 1, "message_id": "1", "channel_id": "2"}
	m["message_snapshots"] = []discordtest.Object{{"message": discordtest.Object{"type": 0, "content": content}}}
	w.Dispatch("MESSAGE_CREATE", discordtest.Guild, m)
	return fmt.Sprint(m["id"])
}

func TestAForwardRunsNothingAndItsTokenIsRevoked(t *testing.T) {
	w := start(t, "")
	w.forward(ada, general, "!!app count")
	w.silent(ada, general)

	w.says(lin, general, "!!join", "lin")
	private := w.Ask(lin, discordtest.DM(lin), "!!token create")
	token := w.tokenIn(private)
	id := w.forward(lin, general, private.Content)
	w.has(w.Next(general), "The token is revoked")
	if w.bot.Post(token, "whoami").OK || !w.Deleted(id) || w.runs.Load() > 0 {
		t.Errorf("the token works, the forward is still there, or it ran %d commands", w.runs.Load())
	}
}

func TestASlashCommandInAChannelThatTheBotCannotView(t *testing.T) {
	w := start(t, "")
	w.allow("<@"+lin+">", "app", "--in main/"+discordtest.Locked)
	w.has(w.Slash(lin, discordtest.Locked, "app count").Next(), "run 1")
	w.has(w.Slash(lin, general, "app count").Next(), "You need")
}

func TestRolesAreAskedForFromADeletedThread(t *testing.T) {
	w := start(t, "")
	w.SetRoles(lin, sre)
	w.allow("<@&"+sre+">", "app", "")
	for _, c := range []struct {
		roles []string
		want  string
	}{{[]string{sre}, "run 1"}, {nil, "You need"}} {
		w.SetRoles(lin, sre)
		w.Say(lin, general, "!!app wait")
		<-w.entered
		w.Say(lin, discordtest.Gone, "!!app count")
		w.silent(sam, ops) // events come in order, so that command now waits
		w.SetRoles(lin, c.roles...)
		w.bot.Advance(time.Minute)
		w.release <- struct{}{}
		w.has(w.Next(discordtest.Gone), c.want)
	}
}

func TestAFilteredReplyIsNotSilence(t *testing.T) {
	w := start(t, "", func(s *discordtest.Switches) { s.Filtered = "ci.test" })
	w.says(ada, general, "!!doc prose", "would not show", "harmful")
	w.has(w.Slash(ada, general, "doc prose").Next(), "would not show")

	l, job := w.replica(), bot.Reply{Text: "Running.", Output: "see https://ci.test", Buttons: []bot.Button{{Label: "Cancel", Command: "app count"}}}
	ref, err := l.PostEditable(t.Context(), general, "", job)
	m := w.has(w.Next(general), "Running.", "would not show")
	job.Text = "Done."
	bottest.Must(t, errors.Join(err, l.Edit(t.Context(), ref, job)))
	w.AwaitEdit(m, "Done.")

	if l.Post(t.Context(), general, job) == nil || len(w.Next(general).Buttons) > 0 {
		t.Error("a message that nobody saw counts as delivered, or its buttons were shown")
	}
	w.says(lin, general, "!!join", "lin")
	w.Set(func(s *discordtest.Switches) { s.Filtered = "eyJ" })
	w.says(lin, general, "!!token create", "Its secret is revoked")
}

func TestOneRefusedSlashCommandKeepsOutNoOther(t *testing.T) {
	t.Parallel()
	for disliked, logged := range map[string]string{"release": `command="app release"`, "echo": "command=echo"} {
		t.Run(disliked, func(t *testing.T) {
			w := start(t, "", func(s *discordtest.Switches) { s.Disliked = disliked })
			w.has(w.Slash(ada, general, "app count").Next(), "run 1")
			if log := w.bot.Log.String(); !strings.Contains(log, logged) || !strings.Contains(log, ".name: Command name is invalid") {
				t.Errorf("the log does not say which, or why:\n%s", log)
			}
			w.counted(putCommands, 2)
		})
	}
}
