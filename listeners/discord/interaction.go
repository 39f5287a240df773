package discord

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// tokenLife is a little under the 15 minutes for which an interaction can be answered.
const tokenLife = 14*time.Minute + 30*time.Second

// An interaction is the conversation that a slash command or a button starts.
// Each is deferred at once, as Discord waits for only three seconds.
type interaction struct {
	origin
	callback, webhook string
	button            bool
	hidden            bool // only the caller sees the command and its deferral

	deferred chan error

	mu       sync.Mutex
	thinking bool // the deferral is still to be filled in
	lapsed   bool // Discord no longer knows the token
}

func (l *Listener) onInteraction(ctx context.Context, i *discordgo.Interaction, raw json.RawMessage) {
	if i == nil || i.Data == nil || !l.isNew(i.ID) {
		return
	}
	user := i.User
	if i.Member != nil {
		user = i.Member.User
	}
	if user == nil || user.Bot {
		return
	}
	l.servers.addChannelOf(i.GuildID, raw)
	token := url.PathEscape(i.Token)
	c := &interaction{
		origin:   origin{l: l, guild: i.GuildID, channel: i.ChannelID, user: user.ID, heard: l.host.Engine.Now()},
		callback: "/interactions/" + i.ID + "/" + token + "/callback", webhook: "/webhooks/" + i.AppID + "/" + token, deferred: make(chan error, 1),
	}
	m := &bot.Message{Caller: c.caller(user, i.Member), Conversation: c, Addressed: true}
	switch {
	case i.Type == discordgo.InteractionApplicationCommandAutocomplete:
		l.aside(ctx, user.ID, func(ctx context.Context) error { return c.complete(ctx, m, i.ApplicationCommandData()) })
		return
	case !l.serves(i.GuildID):
		c.decline(ctx, "I am not set up to work in this server.")
		return
	case i.Type == discordgo.InteractionApplicationCommand:
		c.readSlash(m, i.ApplicationCommandData())
	case i.Type == discordgo.InteractionMessageComponent:
		m.Text, c.button = strings.CutPrefix(i.MessageComponentData().CustomID, buttonMark)
		if !c.button {
			return
		}
	default:
		return
	}
	m.Private, c.thinking = c.hidden || c.guild == "", !c.button
	if l.chat.Submit(ctx, m) {
		go func() { c.deferred <- c.postpone(ctx) }()
	} else {
		c.decline(ctx, "That is too many commands, so it was not run. Try again shortly.")
	}
}

// decline tells the sender alone why nothing is run. With no answer, Discord would only say that the bot has failed.
func (c *interaction) decline(ctx context.Context, why string) {
	c.l.aside(ctx, c.user, func(ctx context.Context) error {
		notice := newOutgoing(why)
		notice.Flags = discordgo.MessageFlagsEphemeral
		return respond(ctx, c, discordgo.InteractionResponseChannelMessageWithSource, notice)
	})
}

// aside answers an interaction that runs no command, unless too many are under way.
func (l *Listener) aside(ctx context.Context, uid string, answer func(context.Context) error) {
	if l.asideRate.Take(uid, l.host.Engine.Now()) > 0 {
		return
	}
	select {
	case l.asides <- struct{}{}:
	default:
		return
	}
	l.background.Go(func() {
		defer func() { <-l.asides }()
		defer l.survive()
		ctx, cancel := context.WithTimeout(ctx, 3*discordgo.InteractionDeadline)
		defer cancel()
		if err := answer(ctx); err != nil {
			l.log.Debug("cannot answer an interaction", "err", err)
		}
	})
}

// respond gives an interaction its one first answer.
func respond[T any](ctx context.Context, c *interaction, kind discordgo.InteractionResponseType, data T) error {
	body, err := json.Marshal(struct {
		Type discordgo.InteractionResponseType `json:"type"`
		Data T                                 `json:"data,omitzero"`
	}{kind, data})
	if err != nil {
		return err
	}
	return c.l.api.Do(ctx, rest.Request{
		Method: http.MethodPost, Path: c.callback, Body: body, Interaction: true, DoneCode: discordgo.ErrCodeInteractionHasAlreadyBeenAcknowledged,
	})
}

func (c *interaction) postpone(ctx context.Context) error {
	var data struct {
		Flags discordgo.MessageFlags `json:"flags"`
	}
	if c.button {
		return respond(ctx, c, discordgo.InteractionResponseDeferredMessageUpdate, data)
	}
	if c.hidden {
		data.Flags = discordgo.MessageFlagsEphemeral
	}
	return respond(ctx, c, discordgo.InteractionResponseDeferredChannelMessageWithSource, data)
}

// Begin implements listeners.Turn. A command that could not be deferred is not run:
// either another process has taken it, or its sender was told that it failed, and may send it again.
func (c *interaction) Begin(ctx context.Context, m *bot.Message) bool {
	if err := <-c.deferred; err != nil {
		c.l.log.Warn("a slash command or click was not run, as it could not be acknowledged", "err", err)
		return false
	}
	c.locate(ctx, m)
	return true
}

// End implements listeners.Turn. It takes away the "thinking" of a command that got no reply.
func (c *interaction) End(ctx context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.thinking || c.expired() {
		return
	}
	c.thinking = false
	if err := c.l.api.Do(ctx, c.original(http.MethodDelete)); err != nil {
		c.l.log.Debug("cannot withdraw a deferral", "err", err)
	}
}

func (c *interaction) original(method string) rest.Request {
	return rest.Request{Method: method, Path: c.webhook + "/messages/@original", Interaction: true}
}

func (c *interaction) expired() bool {
	return c.lapsed || c.l.host.Engine.Now().Sub(c.heard) > tokenLife
}

// Send implements bot.Conversation.
func (c *interaction) Send(ctx context.Context, reply bot.Reply) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	ctx = c.l.voice(ctx)
	// Approvers must see a request. A click that fails concerns only whoever clicked.
	hide := reply.Private || c.hidden && !reply.Pending || c.button && reply.Error != ""
	if !c.expired() {
		err := c.answer(ctx, reply, hide)
		status := rest.Refusal(err).Status
		c.lapsed = status == http.StatusUnauthorized || status == http.StatusNotFound
		if !c.lapsed {
			return err
		}
	}
	if hide && c.guild != "" {
		return c.l.Tell(ctx, c.user, reply)
	}
	return c.l.post(ctx, c.channel, "", reply)
}

func (c *interaction) answer(ctx context.Context, reply bot.Reply, hide bool) error {
	// The first message takes the deferral's place, and is seen by whoever sees that, whatever it asks for.
	if c.thinking && hide != c.hidden {
		note := "The reply is for you alone."
		if !hide {
			note = "The reply is in the channel."
		}
		if err := c.say(ctx, newOutgoing(note), c.hidden); err != nil {
			return err
		}
	}
	return deliver(reply, func(m outgoing) error { return c.say(ctx, m, hide) })
}

func (c *interaction) say(ctx context.Context, m outgoing, hide bool) error {
	if c.thinking {
		err := c.l.send(ctx, c.original(http.MethodPatch), m)
		c.thinking = err != nil
		return err
	}
	if hide {
		m.Flags |= discordgo.MessageFlagsEphemeral
	}
	return c.l.send(ctx, rest.Request{Method: http.MethodPost, Path: c.webhook, Once: true, Interaction: true}, m)
}
