package discord_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners/discord"
)

// replica returns a listener that is not connected to the gateway, as another process has.
func (w *world) replica() *discord.Listener {
	return discord.New(config.Listener{Name: "main", Discord: config.Discord{Token: discordtest.Token, APIURL: w.URL}}, w.bot.Chat.Host())
}

func TestAMessageIsEditedInPlace(t *testing.T) {
	w := start(t, "")
	running := bot.Reply{Text: "Running.", Buttons: []bot.Button{{Label: "Count", Command: "app count"}}}
	ref, err := w.replica().PostEditable(t.Context(), general, ada, running)
	bottest.Must(t, err)
	m := w.has(w.Next(general), "Running.")

	other := w.replica()
	running.Output = logLines(20000)
	bottest.Must(t, other.Edit(t.Context(), ref, running))
	m = w.AwaitEdit(m, "19999 *starting*")
	if !strings.HasPrefix(m.Text(), "Running.\n…\n199") || len(m.Content) < 1900 {
		t.Errorf("want the text, and as many whole lines as fit:\n%s", m.Content)
	}
	w.has(w.Click(ada, m, "Count").Next(), "run 1")

	bottest.Must(t, other.Edit(t.Context(), ref, bot.Reply{Text: "One line.", Output: strings.Repeat("界", 5000) + "end"}))
	m = w.AwaitEdit(m, "界end")
	if len(m.Buttons) > 0 || len(w.Unread(general)) > 0 {
		t.Errorf("the buttons stayed, or more was posted: %+v", m)
	}
	for _, bad := range []string{"", general, general + "/../x", ops + "/" + m.ID} {
		if other.Edit(t.Context(), bad, running) == nil {
			t.Errorf("edited %q", bad)
		}
	}

	ref, err = other.PostEditable(t.Context(), "", lin, bot.Reply{Text: "Yours.", Private: true})
	bottest.Must(t, errors.Join(err, other.Edit(t.Context(), ref, bot.Say("Done."))))
	w.AwaitEdit(w.Next(discordtest.DM(lin)), "Done.")
}

func TestEditsHoldUpNoOtherMessage(t *testing.T) {
	w := start(t, "", func(s *discordtest.Switches) { s.EditLimit, s.ChannelWindow = 1, 55*time.Second })
	l := w.replica()
	ref, err := l.PostEditable(t.Context(), general, "", bot.Say("Running."))
	bottest.Must(t, errors.Join(err, l.Edit(t.Context(), ref, bot.Say("The one edit that is allowed."))))

	ctx, cancel := context.WithCancel(t.Context())
	edited := make(chan error)
	go func() { edited <- l.Edit(ctx, ref, bot.Say("This one waits.")) }()
	bottest.Must(t, l.Post(t.Context(), general, bot.Say("A result.")))
	cancel()
	if err := <-edited; !errors.Is(err, context.Canceled) {
		t.Errorf("the edit ended with %v, before the result was sent", err)
	}
	w.counted("429", 0)
}
