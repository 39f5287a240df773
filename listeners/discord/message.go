package discord

import (
	"context"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// A typed is the conversation that an ordinary message starts.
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
	Attachments []struct{}
	Mentions    []struct {
		ID, Username string
		Member       *discordgo.Member
	}
}

func (l *Listener) onMessage(ctx context.Context, raw json.RawMessage, late bool) {
	if in, ok := l.readMessage(raw); ok && l.isNew(in.ID) {
		l.chat.Submit(ctx, l.converse(in, late))
	}
}

// onEdit runs nothing, but an edit can add a secret. Discord also sends one, with no new time, for a link's preview.
func (l *Listener) onEdit(ctx context.Context, raw json.RawMessage) {
	if in, ok := l.readMessage(raw); ok && in.Edited != "" && l.isNew(in.ID+" "+in.Edited) {
		l.chat.Screen(ctx, l.converse(in, true))
	}
}

// readMessage reports whether a person wrote the message, and it may concern the bot.
// A system message, such as the notice of a new thread, has an author and text that nobody meant as a command.
func (l *Listener) readMessage(raw json.RawMessage) (in incoming, ok bool) {
	if json.Unmarshal(raw, &in) != nil || in.Author == nil || in.Author.Bot || in.Author.System || in.Webhook != "" || !l.serves(in.Guild) ||
		in.Type != discordgo.MessageTypeDefault && in.Type != discordgo.MessageTypeReply {
		return in, false
	}
	text, addressed := l.cutMention(in.Content)
	return in, addressed || l.host.Pipeline.Wants(text)
}

func (l *Listener) converse(in incoming, late bool) *bot.Message {
	c := &typed{origin: origin{l: l, guild: in.Guild, channel: in.Channel, user: in.Author.ID, people: map[string]person{}}, id: in.ID}
	for _, p := range in.Mentions {
		c.people[p.ID] = person{p.Username, p.Member}
	}
	if !late {
		c.heard = l.host.Engine.Now()
	}
	text, addressed := l.cutMention(in.Content)
	return &bot.Message{
		Caller: c.caller(in.Author, in.Member), Text: text, Conversation: c,
		Addressed: addressed, Private: in.Guild == "", Attached: len(in.Attachments) > 0,
	}
}

var leadingMention = regexp.MustCompile(`^[\s\pZ\pC]*<@([!&]?)(\d+)>[:,]?`)

// cutMention takes a mention of the bot off the start of text. Discord offers the bot's own role under the same name.
func (l *Listener) cutMention(text string) (rest string, found bool) {
	me, mention := l.self.Load(), leadingMention.FindStringSubmatch(text)
	if me == nil || mention == nil {
		return text, false
	}
	named := mention[2]
	if mention[1] == "&" {
		r, _ := l.servers.roles.Get(named)
		named = r.bot
	}
	if named != me.user {
		return text, false
	}
	return strings.TrimSpace(text[len(mention[0]):]), true
}

// Begin implements listeners.Turn.
func (c *typed) Begin(ctx context.Context, m *bot.Message) bool {
	c.locate(ctx, m)
	return true
}

// End implements listeners.Turn.
func (*typed) End(context.Context) {}

// Send implements bot.Conversation.
func (c *typed) Send(ctx context.Context, reply bot.Reply) error {
	ctx, replyTo := c.l.voice(ctx), c.id
	if c.guild == "" || c.erased.Load() {
		replyTo = ""
	}
	if reply.Private && c.guild != "" {
		return c.sendDirect(ctx, reply, replyTo)
	}
	return c.l.post(ctx, c.channel, replyTo, reply)
}

// Erase implements bot.Eraser.
func (c *typed) Erase(ctx context.Context) error {
	messages := "/channels/" + c.channel + "/messages/"
	err := c.l.api.Do(ctx, rest.Request{Method: http.MethodDelete, Path: messages + c.id, Route: messages})
	if err != nil && rest.Refusal(err).Code != discordgo.ErrCodeUnknownMessage {
		c.l.log.Warn("cannot delete a message with a secret in it; the bot needs Manage Messages", "channel", c.channel, "err", err)
		return err
	}
	c.erased.Store(true)
	return nil
}
