package chatkit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// groupsFresh is how long the groups that came with a message are believed.
const groupsFresh = 2 * time.Second

// A Place is where a message was said. It may also be a Whisperer, a Locator, a Namer, a bot.Directory, a bot.Eraser or a listeners.Turn.
type Place interface {
	// Say answers there. It is given a private reply only if the message itself was private.
	Say(ctx context.Context, reply bot.Reply) error
}

// A Whisperer is a Place with its own way to answer the sender alone. Any other uses the Wire's Tell.
type Whisperer interface {
	// Whisper also returns what to say in the channel about it, or "" if the sender sees the reply there.
	Whisper(ctx context.Context, reply bot.Reply) (notice string, err error)
}

// A Locator is a Place that has to ask the platform which channel it belongs to.
type Locator interface {
	// Locate sets the message's Caller.Channel and Thread, or else its Refusal. It may wait.
	Locate(ctx context.Context, m *bot.Message)
}

// A conversation puts the kit's rules around a Place.
type conversation struct {
	term    *Term
	place   Place
	uid     string
	channel string
	private bool
	event   string    // the platform's id of the message, if it has one
	heard   time.Time // zero if the message was replayed
}

// converse gives a message its conversation and, unless its Place will, its channel.
func (t *Term) converse(in Incoming) *conversation {
	c := &conversation{term: t, place: in.Place, uid: in.Caller.UID, channel: in.Channel, private: in.Private, event: cmp.Or(in.ID, in.Key)}
	if !in.Late {
		c.heard = t.Host.Engine.Now()
	}
	if _, locates := in.Place.(Locator); !locates && in.Channel != "" {
		in.Caller.Channel = t.Endpoint.Qualify(in.Channel)
	}
	in.Conversation = c
	return c
}

// Begin implements listeners.Turn. A message whose Place panics is dropped.
func (c *conversation) Begin(ctx context.Context, m *bot.Message) bool {
	defer c.term.Recover()
	if turn, ok := c.place.(listeners.Turn); ok && !turn.Begin(ctx, m) {
		return false
	}
	if !c.claim(ctx, m) {
		return false
	}
	c.completeCaller(ctx, m)
	if m.Refusal == nil {
		c.noteCaller(ctx, &m.Caller)
	}
	return true
}

// claim returns false for a message that another replica has taken. Where that cannot be ruled out, the message is refused.
func (c *conversation) claim(ctx context.Context, m *bot.Message) bool {
	if m.Refusal != nil {
		return true
	}
	ours, err := c.term.Host.Leases.Claim(ctx, c.term.Endpoint.Name, c.event)
	m.Refusal = err
	return ours || err != nil
}

// completeCaller finds the message's channel, and asks for the sender's groups again if the message has had to wait.
// Without that, someone who was taken out of a group would keep its roles for all that they had queued.
// If the platform does not answer, the message is refused.
func (c *conversation) completeCaller(ctx context.Context, m *bot.Message) {
	if c.channel == "" || m.Refusal != nil {
		return
	}
	if locator, ok := c.place.(Locator); ok {
		locator.Locate(ctx, m)
	}
	if m.Refusal != nil || c.uid == "" || c.term.Host.Engine.Now().Sub(c.heard) <= groupsFresh {
		return
	}
	groups, err := c.term.wire.Groups(ctx, c.channel, c.uid)
	m.Caller.Groups = groups
	if err != nil {
		traits := config.TraitsOf(c.term.Endpoint.Kind)
		text := fmt.Sprintf("%s did not tell me your %s, so nothing was run. Try again.", cmp.Or(traits.Title, "The platform"), cmp.Or(traits.Groups, "groups"))
		m.Refusal = &bot.Error{Kind: bot.Unavailable, Msg: text, Err: err}
	}
}

// End implements listeners.Turn.
func (c *conversation) End(ctx context.Context) {
	defer c.term.Recover()
	if turn, ok := c.place.(listeners.Turn); ok {
		turn.End(ctx)
	}
}

// Send implements bot.Conversation. A private reply reaches the sender alone, or else Send returns an error,
// on which the pipeline revokes any secret in it. The notices around it matter less, and their failure is not returned.
func (c *conversation) Send(ctx context.Context, reply bot.Reply) error {
	ctx = c.term.replyContext(ctx)
	if ctx.Err() != nil && reply.Data != nil { // the result of a job whose grace has outlasted the shutdown
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), lastWords)
		defer cancel()
	}
	if !reply.Private {
		return c.place.Say(ctx, reply)
	}
	if c.uid == "" {
		c.notify(ctx, "I send private replies only to someone who is logged in to an account on this network.")
		return errors.New("the sender has no account, and a name proves nothing")
	}
	notice, err := c.whisper(ctx, reply)
	if err == nil && notice != "" && !c.private && !reply.Interim {
		c.notify(ctx, notice)
	}
	return err
}

func (c *conversation) whisper(ctx context.Context, reply bot.Reply) (notice string, err error) {
	if whisperer, ok := c.place.(Whisperer); ok {
		return whisperer.Whisper(ctx, reply)
	}
	if c.private {
		return "", c.place.Say(ctx, reply)
	}
	return "I sent you a direct message.", c.term.wire.Tell(ctx, c.uid, reply)
}

func (c *conversation) notify(ctx context.Context, notice string) {
	if err := c.place.Say(ctx, bot.Reply{Text: notice}); err != nil {
		c.term.Log.Warn("cannot say what became of a private reply", "err", err)
	}
}

// Who implements bot.Directory.
func (c *conversation) Who(ctx context.Context, word string) (bot.Who, error) {
	directory, ok := c.place.(bot.Directory)
	if !ok {
		return bot.Who{}, nil
	}
	who, err := directory.Who(ctx, word)
	c.term.remember(access.Sighting{ID: who.ID, Name: "@" + strings.TrimPrefix(who.Label, "@")})
	return who, err
}

// Channel implements bot.Directory.
func (c *conversation) Channel(ctx context.Context, word string) (string, error) {
	directory, ok := c.place.(bot.Directory)
	if !ok {
		return "", nil
	}
	channel, err := directory.Channel(ctx, word)
	c.term.remember(c.channelSeen(ctx, channel))
	return channel, err
}

// Erase implements bot.Eraser.
func (c *conversation) Erase(ctx context.Context) error {
	if eraser, ok := c.place.(bot.Eraser); ok {
		return eraser.Erase(ctx)
	}
	return errors.ErrUnsupported
}
