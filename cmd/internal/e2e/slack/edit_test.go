package slack_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/slacktest"
)

func running(output string) bot.Reply {
	return bot.Reply{Text: "Running.", Output: output, Buttons: []bot.Button{{Label: "Cancel", Command: "app count"}}}
}

func TestALiveMessage(t *testing.T) {
	w := start(t, "")
	thread := w.Say(lin, general, "only chat")
	first := running("")
	first.Ping = []string{"work/" + lin}
	ref, err := w.listener.PostEditable(t.Context(), general+":"+thread, "", first)
	bottest.Must(t, err)
	m := w.pinged(w.Next(general), lin)
	equal(t, "the thread", m.Thread, thread)

	w.bot.Restart() // any process can use the reference
	w.AwaitConnection()
	bottest.Must(t, w.listener.Edit(t.Context(), ref, running(logLines(2000))))
	m = w.pinged(w.has(w.Current(m), "Running.\n…\n", "01999"))
	w.Click(ada, m, "Cancel")
	w.next(general, "run 1")

	w.Set(func(s *slacktest.Switches) { s.Limit["chat.update"] = 1 })
	bottest.Must(t, w.listener.Edit(t.Context(), ref, bot.Say("Done.")))
	m = w.Current(m)
	equal(t, "the outcome", fmt.Sprint(m.Text(), m.Buttons), "Done.[]")
	fails(t, w.listener.Edit(t.Context(), general, bot.Say("Done.")), "not a reference")

	ref, err = w.listener.PostEditable(t.Context(), "", lin, bot.Reply{Text: "Yours.", Private: true})
	bottest.Must(t, err)
	equal(t, "the reference", ref, slacktest.DM(lin)+":"+w.next(slacktest.DM(lin), "Yours.").TS)
}

func TestNothingWaitsBehindProgress(t *testing.T) {
	w := start(t, "")
	var refs []string
	var messages []slacktest.Message
	for range 80 {
		w.Advance(time.Second)
		ref, err := w.listener.PostEditable(t.Context(), general, "", running(""))
		bottest.Must(t, err)
		refs, messages = append(refs, ref), append(messages, w.Next(general))
	}
	var edits sync.WaitGroup
	defer edits.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	for _, ref := range refs {
		edits.Go(func() { _ = w.listener.Edit(ctx, ref, running("a line")) }) // most are cut short
	}
	bottest.Eventually(t, "the first edits", func() bool { return w.Count("chat.update") >= 5 })

	w.says(ada, general, "!!app count", "run 1")
	bottest.Must(t, w.listener.Edit(t.Context(), refs[40], bot.Say("Done.")))
	w.has(w.Current(messages[40]), "Done.")
	waiting := 0
	for _, m := range messages {
		if !strings.Contains(w.Current(m).Text(), "a line") {
			waiting++
		}
	}
	if waiting < 40 || w.Count("429") > 0 {
		t.Errorf("%d edits still wait, after %d refusals", waiting, w.Count("429"))
	}
}

func TestAnOutcomeIsNotOverwritten(t *testing.T) {
	w := start(t, "")
	ref, err := w.listener.PostEditable(t.Context(), general, "", running(""))
	bottest.Must(t, err)
	w.Set(func(s *slacktest.Switches) { s.Limit["chat.update"] = 1 })
	progress := make(chan error, 1)
	go func() { progress <- w.listener.Edit(t.Context(), ref, running("a line")) }()
	bottest.Eventually(t, "the edit to be refused", func() bool { return w.Count("429") == 1 })
	bottest.Must(t, w.listener.Edit(t.Context(), ref, bot.Say("Done.")))
	bottest.Must(t, <-progress)
	w.next(general, "Done.")
}
