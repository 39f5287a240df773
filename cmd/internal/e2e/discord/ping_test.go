package discord_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
)

func TestOnlyPingPings(t *testing.T) {
	w := start(t, "", func(s *discordtest.Switches) { s.MayPing = true })
	listener, mentions := w.replica(), "<@"+lin+"> <@&"+sre+">"
	next := func(start string, pings ...string) discordtest.Message {
		t.Helper()
		m := w.Next(general)
		if !strings.HasPrefix(m.Content, start) || !slices.Equal(m.Pings, pings) {
			t.Fatalf("want %q first, and pings for %v; got %v in:\n%s", start, pings, m.Pings, m.Content)
		}
		return m
	}
	reply := bot.Reply{Text: "Look.", Output: "<@" + ada + "> @everyone", Ping: []string{"main/" + lin, "main/&" + sre, "main/" + lin, "other/" + sam, "main/everyone"}}
	bottest.Must(t, listener.Post(t.Context(), general, reply))
	next(mentions+"\nLook.", lin, sre)

	reply.Output = strings.Repeat("x", 5000)
	ref, err := listener.PostEditable(t.Context(), general, "", reply)
	bottest.Must(t, err)
	next(mentions, lin, sre) // the reply leaves them no room
	m := next("Look.")
	reply.Output = "done"
	bottest.Must(t, listener.Edit(t.Context(), ref, reply))
	if edited := w.AwaitEdit(m, "done"); len(edited.Pings) > 0 {
		t.Errorf("an edit pings %v", edited.Pings)
	}
}
