package discord

import (
	"context"
	"encoding/json"
	"net/http"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// A typed is the place of an ordinary message.
type typed struct {
	origin
	id     string
	erased atomic.Bool
}

// An incoming is a message as Discord sends it. discordgo's own type leaves out the roles of those who are
// mentioned, and fails to decode a person's reply to any message with Components V2.
type incoming struct {
	ID, Content string
	Type        discordgo.MessageType
	Guild       string `json:"guild_id"`
	Channel     string `json:"channel_id"`
	Webhook     string `json:"webhook_id"`
	Edited      string `json:"edited_timestamp"`
	Author      *discordgo.User
	Member      *discordgo.Member
	Attachments []discordgo.MessageAttachment
	Forwarded   []struct{ Message struct{ Content string } } `json:"message_snapshots"`
	Mentions    []struct {
		ID, Username string
		Member       *discordgo.Member
	}
}

func (w *wire) onMessage(raw json.RawMessage, late bool) {
	if in, ok := w.readMessage(raw); ok {
		message := w.converse(in)
		message.Late = late
		w.term.Receive(message)
	}
}

// onEdit runs nothing, but an edit can add a secret. Discord also sends one, with no new time, for a link's preview.
func (w *wire) onEdit(raw json.RawMessage) {
	if in, ok := w.readMessage(raw); ok && in.Edited != "" {
		message := w.converse(in)
		message.ID, message.NeverRun = in.ID+" "+in.Edited, true
		w.term.Receive(message)
	}
}

// readMessage reports whether a person wrote the message, in a place that the bot serves.
// A system message, such as the notice of a new thread, has an author and text that nobody meant as a command.
func (w *wire) readMessage(raw json.RawMessage) (in incoming, ok bool) {
	if json.Unmarshal(raw, &in) != nil || in.Author == nil || in.Author.Bot || in.Author.System || in.Webhook != "" || !w.serves(in.Guild) ||
		in.Type != discordgo.MessageTypeDefault && in.Type != discordgo.MessageTypeReply {
		return in, false
	}
	return in, true
}

func (w *wire) converse(in incoming) chatkit.Incoming {
	c := &typed{origin: origin{w: w, guild: in.Guild, channel: in.Channel, user: in.Author.ID, people: map[string]person{}}, id: in.ID}
	for _, p := range in.Mentions {
		c.people[p.ID] = person{p.Username, p.Member}
	}
	text, addressed := chatkit.CutAddress(in.Content, w.isBot)
	m := &bot.Message{Caller: c.caller(in.Author, in.Member), Text: text, Addressed: addressed, Private: in.Guild == "", Attached: len(in.Attachments) > 0}
	for _, a := range in.Attachments {
		m.Files = append(m.Files, w.blob(a, ""))
	}
	// A forward is someone else's words, so it runs nothing. But a secret in it is now public.
	for _, forwarded := range in.Forwarded {
		m.Text += "\n" + forwarded.Message.Content
	}
	return chatkit.Incoming{Message: m, Place: c, ID: in.ID, Channel: c.serverChannel(), NeverRun: len(in.Forwarded) > 0}
}

// isBot reports whether a mention is of the bot. Discord offers the bot's own role under the same name.
func (w *wire) isBot(name string) bool {
	me, mention := w.self.Load(), whoMention.FindStringSubmatch(name)
	if me == nil || mention == nil {
		return false
	}
	if mention[1] == "&" {
		r, _ := w.servers.roles.Get(mention[2])
		return r.bot == me.user
	}
	return mention[2] == me.user
}

// Say implements chatkit.Place.
func (c *typed) Say(ctx context.Context, reply bot.Reply) error {
	replyTo := c.id
	if c.guild == "" || c.erased.Load() {
		replyTo = ""
	}
	return c.w.post(ctx, c.channel, replyTo, reply)
}

// Erase implements bot.Eraser.
func (c *typed) Erase(ctx context.Context) error {
	messages := "/channels/" + c.channel + "/messages/"
	err := c.w.api.Do(ctx, rest.Request{Method: http.MethodDelete, Path: messages + c.id, Route: messages})
	if err != nil && rest.Refusal(err).Code != discordgo.ErrCodeUnknownMessage {
		c.w.term.Log.Warn("cannot delete a message with a secret in it; the bot needs Manage Messages", "channel", c.channel, "err", err)
		return err
	}
	c.erased.Store(true)
	return nil
}
