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
	"github.com/grantbot/grantbot/listeners/chatkit"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// tokenLife is a little under the 15 minutes for which an interaction can be answered.
const tokenLife = 14*time.Minute + 30*time.Second

// An interaction is the place of a slash command or a click.
// Each is deferred at once, as Discord waits for only three seconds.
type interaction struct {
	origin
	callback, webhook string
	heard             time.Time
	button            bool
	hidden            bool // only the caller sees the command and its deferral

	deferred chan error

	mu       sync.Mutex
	thinking bool // the deferral is still to be filled in
	lapsed   bool // Discord no longer knows the token
}

func (w *wire) onInteraction(i *discordgo.Interaction, raw json.RawMessage) {
	if i == nil || i.Data == nil || !w.term.IsNew(i.ID) {
		return
	}
	user := i.User
	if i.Member != nil {
		user = i.Member.User
	}
	if user == nil || user.Bot {
		return
	}
	w.servers.addChannelOf(i.GuildID, raw)
	token := url.PathEscape(i.Token)
	c := &interaction{
		origin: origin{w: w, guild: i.GuildID, channel: i.ChannelID, user: user.ID}, heard: w.term.Host.Engine.Now(),
		callback: "/interactions/" + i.ID + "/" + token + "/callback", webhook: "/webhooks/" + i.AppID + "/" + token, deferred: make(chan error, 1),
	}
	m := &bot.Message{Caller: c.caller(user, i.Member), Addressed: true}
	in := chatkit.Incoming{Message: m, Place: c, Channel: c.serverChannel()}
	switch {
	case i.Type == discordgo.InteractionApplicationCommandAutocomplete:
		w.term.AnswerQuickly(user.ID, func(ctx context.Context) error { return c.complete(ctx, in, i.ApplicationCommandData()) })
		return
	case !w.serves(i.GuildID):
		c.decline("I am not set up to work in this server.")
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
	if w.term.Receive(in) {
		go func() { c.deferred <- c.postpone(w.term.Work()) }()
	} else {
		c.decline("That is too many commands, so it was not run. Try again shortly.")
	}
}

// decline tells the sender alone why nothing is run. With no answer, Discord would only say that the bot has failed.
func (c *interaction) decline(why string) {
	c.w.term.AnswerQuickly(c.user, func(ctx context.Context) error {
		notice := newOutgoing(why)
		notice.Flags = discordgo.MessageFlagsEphemeral
		return respond(ctx, c, discordgo.InteractionResponseChannelMessageWithSource, notice)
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
	return c.w.api.Do(ctx, rest.Request{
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
func (c *interaction) Begin(context.Context, *bot.Message) bool {
	if err := <-c.deferred; err != nil {
		c.w.term.Log.Warn("a slash command or click was not run, as it could not be acknowledged", "err", err)
		return false
	}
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
	if err := c.w.api.Do(ctx, c.original(http.MethodDelete)); err != nil {
		c.w.term.Log.Debug("cannot withdraw a deferral", "err", err)
	}
}

func (c *interaction) original(method string) rest.Request {
	return rest.Request{Method: method, Path: c.webhook + "/messages/@original", Interaction: true}
}

func (c *interaction) expired() bool {
	return c.lapsed || c.w.term.Host.Engine.Now().Sub(c.heard) > tokenLife
}

// Whisper implements chatkit.Whisperer. Say shows a private reply to the sender alone.
func (c *interaction) Whisper(ctx context.Context, reply bot.Reply) (notice string, err error) {
	return "", c.Say(ctx, reply)
}

// Say implements chatkit.Place.
func (c *interaction) Say(ctx context.Context, reply bot.Reply) error {
	c.mu.Lock()
	defer c.mu.Unlock()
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
		return c.w.Tell(ctx, c.user, reply)
	}
	return c.w.post(ctx, c.channel, "", reply)
}

func (c *interaction) answer(ctx context.Context, reply bot.Reply, hide bool) error {
	// The first message takes the deferral's place, and is seen by whoever sees that, whatever it asks for.
	if c.thinking && hide != c.hidden {
		note := "The reply is for you alone."
		if !hide {
			note = "The reply is in the channel."
		}
		if _, err := c.sendOne(ctx, newOutgoing(note), c.hidden); err != nil {
			return err
		}
	}
	return c.w.deliver(ctx, reply, func(m outgoing) error {
		id, err := c.sendOne(ctx, m, hide)
		if err == nil && !hide {
			noteSent(reply, m, c.channel, id)
		}
		return err
	})
}

func (c *interaction) sendOne(ctx context.Context, m outgoing, hide bool) (id string, err error) {
	if c.thinking {
		id, err = c.w.send(ctx, c.original(http.MethodPatch), m)
		c.thinking = err != nil
		return id, err
	}
	if hide {
		m.Flags |= discordgo.MessageFlagsEphemeral
	}
	return c.w.send(ctx, rest.Request{Method: http.MethodPost, Path: c.webhook, Once: true, Interaction: true}, m)
}
