package requests

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

const (
	maxPostBytes = 32 << 10
	maxPosts     = 1024 // under way at once, in one process
	lookEvery    = 50 * time.Millisecond
)

// Post says something in a channel, which is written LISTENER/CHANNEL. Of the reply it takes Text, Output, Prose, Buttons
// and Ping, and it writes the commands that Text quotes with the bot's prefix.
//
// Where this replica cannot send, the one that holds the listener does.
// It waits for a listener that is away until ctx ends, for ten minutes at most. It sends at most once.
// Each error is a bot.Error. After one of the kind Failed the message may have arrived; after any other it was not sent.
func (d *Desk) Post(ctx context.Context, channel string, reply bot.Reply) error {
	name, place, _ := strings.Cut(strings.TrimSpace(channel), "/")
	name = shiro.Fold(name)
	if err := d.checkPost(name, place, reply); err != nil {
		return err
	}
	defer d.posts.Add(-1)
	if d.posts.Add(1) > maxPosts {
		return bot.Errorf(bot.Limited, "Too many messages wait to be posted, so that one was not.")
	}
	ctx, cancel := context.WithTimeout(ctx, noticeTimeout)
	defer cancel()
	reply = bot.Reply{Text: reply.Text, Output: reply.Output, Prose: reply.Prose, Buttons: reply.Buttons, Ping: reply.Ping}
	err := d.postWhenAble(ctx, name, place, reply.WithPrefix(d.Prefix))
	if _, worded := errors.AsType[*bot.Error](err); err == nil || worded {
		return err
	}
	return &bot.Error{Kind: bot.Failed, Msg: "The message to " + bot.Code(channel) + " could not be posted. The bot's log says why.", Err: err}
}

func (d *Desk) checkPost(name, place string, reply bot.Reply) error {
	listener, here := d.Listeners[name]
	_, speaks := listener.(bot.Messenger)
	switch {
	case name == "" || place == "":
		return bot.Errorf(bot.Invalid, "A channel is written LISTENER/CHANNEL, such as `main/123`.")
	case !here && d.Kinds[name] == "":
		return bot.Errorf(bot.NotFound, "There is no listener %s.", bot.Code(name))
	case here && !speaks || d.Kinds[name] == "http":
		return bot.Errorf(bot.Invalid, "The listener %s has no channels to post in.", bot.Code(name))
	case !here && !d.Leases.Relays(name):
		return bot.Errorf(bot.Unavailable, "The listener %s is not among those that the bot was started with.", bot.Code(name))
	case reply.Private:
		return bot.Errorf(bot.Invalid, "A private reply cannot go to a channel.")
	case strings.TrimSpace(reply.String()) == "":
		return bot.Errorf(bot.Invalid, "There is nothing to post.")
	case sizeOf(reply) > maxPostBytes:
		return bot.Errorf(bot.TooLarge, "A message may have at most %d KiB.", maxPostBytes>>10)
	}
	return nil
}

func sizeOf(reply bot.Reply) int {
	size := len(reply.Text) + len(reply.Output)
	for _, button := range reply.Buttons {
		size += 1 + len(button.Label) + len(button.Command)
	}
	for _, subject := range reply.Ping {
		size += 1 + len(subject)
	}
	return size
}

func (d *Desk) postWhenAble(ctx context.Context, name, place string, reply bot.Reply) error {
	for ctx.Err() == nil {
		if speaker := d.Speaker(name); speaker != nil {
			return speaker.Post(ctx, place, reply)
		}
		if d.Leases.Relays(name) {
			return d.Leases.Relay(ctx, name, place, "", reply)
		}
		if d.stopped.Load() { // the listener will not connect again
			break
		}
		pause(ctx, lookEvery)
	}
	return bot.Errorf(bot.Unavailable, "The listener %s is not connected, so nothing was posted.", bot.Code(name))
}

// Speaker returns the listener with a name if this process can send through it now, or nil. Unlike Messenger it may do so on
// several replicas at once, so it serves what only this process has to say.
func (d *Desk) Speaker(name string) bot.Messenger {
	if messenger, ok := d.Listeners[name].(bot.Messenger); ok && config.TraitsOf(d.Listeners[name].Endpoint().Kind).SendsUnconnected {
		return messenger
	}
	return d.Messenger(name)
}
