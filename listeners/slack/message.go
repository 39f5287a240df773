package slack

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/slack/internal/mrkdwn"
)

// A message has the fields that the bot reads. slack-go's own type decodes every block too,
// so one that it does not expect would lose the command.
type message struct {
	Subtype, Channel, User, Text, TS string

	Thread      string `json:"thread_ts"`
	Team        string `json:"user_team"`
	Bot         string `json:"bot_id"`
	Edited      *struct{ TS string }
	Files       []file
	Attachments []struct{ Text string } // such as a message that is forwarded
	Message     *message                // as it is after a change
}

func (w *wire) onEvent(payload json.RawMessage) {
	var outer struct{ Event json.RawMessage }
	var head struct{ Type string }
	if json.Unmarshal(payload, &outer) != nil || json.Unmarshal(outer.Event, &head) != nil {
		return
	}
	var err error
	switch {
	case head.Type == "message" || head.Type == "app_mention":
		var event message
		if err = json.Unmarshal(outer.Event, &event); err == nil {
			w.onMessage(event)
		}
	case head.Type == "user_change":
		var event struct{ User struct{ ID string } }
		err = json.Unmarshal(outer.Event, &event)
		w.personChanged(event.User.ID)
	case strings.HasPrefix(head.Type, "subteam_"):
		w.userGroups.changes.Add(1)
	}
	if err != nil {
		w.term.Log.Warn("cannot read an event from Slack", "type", head.Type, "err", err)
	}
}

// onMessage takes what a person wrote. A notice, such as of a new topic, has an author and text that nobody meant as a command.
// The channel and ts are the same in a retry and in the second event for a mention, so they are the message's id.
func (w *wire) onMessage(in message) {
	changed := in.Subtype == "message_changed" && in.Message != nil
	if changed {
		in.Message.Channel = in.Channel
		in = *in.Message
	}
	written := slices.Contains([]string{"", "file_share", "thread_broadcast", "me_message"}, in.Subtype)
	if !written || in.Bot != "" || in.User == "" || in.User == w.self.Load().UserID || in.TS == "" {
		return
	}
	words, id := mrkdwn.Read(in.Text), in.Channel+":"+in.TS
	if in.Edited != nil {
		id += " edited " + in.Edited.TS
	}
	if !changed || in.Edited != nil { // a link's preview is a change too
		said := w.converse(in, words, id)
		said.NeverRun = in.Edited != nil || in.Subtype == "me_message"
		w.term.Receive(said)
	}
	beside := words.Hidden
	for _, attachment := range in.Attachments {
		quoted := mrkdwn.Read(attachment.Text)
		beside = append(append(beside, quoted.Text), quoted.Hidden...)
	}
	if text := strings.Join(beside, "\n"); bot.ShowsSecret(text) {
		shown := w.converse(in, mrkdwn.Typed{Text: "quoted: " + text}, id+" quoted")
		shown.NeverRun = true
		w.term.Receive(shown)
	}
}

func (w *wire) converse(in message, words mrkdwn.Typed, id string) chatkit.Incoming {
	c := &typed{origin{w: w, user: in.User, team: in.Team, place: place{in.Channel, in.Thread}, mentions: words.Mentions}, in.Files}
	if !c.place.isDirect() {
		c.place.thread = cmp.Or(in.Thread, in.TS)
	}
	text, addressed := chatkit.CutAddress(words.Text, func(name string) bool { return name == "<@"+w.self.Load().UserID+">" })
	m := &bot.Message{Text: text, Addressed: addressed || c.place.isDirect(), Attached: len(in.Files) > 0}
	return c.incoming(m, c, id)
}

// A typed is the place of an ordinary message. It is no bot.Eraser: Slack lets a bot delete only its own messages.
type typed struct {
	origin
	files []file
}

// Begin implements listeners.Turn.
func (c *typed) Begin(ctx context.Context, m *bot.Message) bool {
	_ = c.prepare(ctx, m) // an outsider is not told why in public
	if m.Refusal == nil {
		files, err := c.w.described(ctx, c.files)
		m.Files, m.Refusal = c.w.blobs(files, ""), err
	}
	return true
}

// End implements listeners.Turn.
func (c *typed) End(context.Context) {}

// Say implements chatkit.Place.
func (c *typed) Say(ctx context.Context, reply bot.Reply) error {
	return c.w.post(ctx, c.place, c.offerForm(reply))
}
