package requests

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/grantbot/grantbot/bot"
)

// A lateListener is ready from some moment on.
type lateListener struct {
	bot.Listener
	bot.Messenger
	from    time.Time
	refusal error
	posted  []string
}

func (*lateListener) Endpoint() bot.Endpoint { return bot.Endpoint{Kind: "irc", Name: "net"} }

func (l *lateListener) Ready() error {
	if time.Now().Before(l.from) {
		return errors.New("not yet")
	}
	return nil
}

func (l *lateListener) Post(_ context.Context, channel string, reply bot.Reply) error {
	l.posted = append(l.posted, channel+" "+reply.Text)
	return l.refusal
}

func TestPost(t *testing.T) {
	hint := bot.Say("Try `!!help`.")
	for name, c := range map[string]struct {
		channel       string
		reply         bot.Reply
		away          time.Duration
		refusal       error
		kind          bot.Kind
		waits, posted bool
	}{
		"at once":      {channel: " Net/#ops ", reply: hint, posted: true},
		"briefly away": {channel: "net/#ops", reply: hint, away: time.Minute, waits: true, posted: true},
		"gone":         {channel: "net/#ops", reply: hint, away: time.Hour, waits: true, kind: bot.Unavailable},
		"refused":      {channel: "net/#ops", reply: hint, refusal: errors.New("banned"), kind: bot.Failed, posted: true},
		"unknown":      {channel: "other/#ops", reply: hint, kind: bot.NotFound},
		"the terminal": {channel: "local/x", reply: hint, kind: bot.Invalid},
		"http":         {channel: "api/x", reply: hint, kind: bot.Invalid},
		"not run":      {channel: "main/1", reply: hint, kind: bot.Unavailable},
		"no channel":   {channel: "net", reply: hint, kind: bot.Invalid},
		"empty":        {channel: "net/#ops", kind: bot.Invalid},
		"private":      {channel: "net/#ops", reply: bot.Reply{Text: "a token", Private: true}, kind: bot.Invalid},
		"too large":    {channel: "net/#ops", reply: bot.Reply{Output: strings.Repeat("a", maxPostBytes+1)}, kind: bot.TooLarge},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				listener := &lateListener{from: began.Add(c.away), refusal: c.refusal}
				d := &Desk{Prefix: "?", Listeners: map[string]bot.Listener{"net": listener, "local": nil}, Kinds: bot.Kinds{"api": "http", "main": "discord"}}
				kind := bot.Kind("")
				if err := d.Post(t.Context(), c.channel, c.reply); err != nil {
					kind = bot.AsError(err).Kind
				}
				want := ""
				if c.posted {
					want = "#ops Try `?help`."
				}
				if got, waited := strings.Join(listener.posted, "\n"), time.Since(began); kind != c.kind || got != want || (waited > 0) != c.waits {
					t.Errorf("error %q after %s; posted %q", kind, waited, got)
				}
			})
		})
	}
}
