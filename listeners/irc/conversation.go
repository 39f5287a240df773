package irc

import (
	"context"
	"errors"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A conversation answers one message. It implements bot.Conversation and bot.Directory.
type conversation struct {
	*Listener
	sender  address
	channel string // empty for a private message
	heard   sighting
	mute    bool // the message is one that must get no answer
	named   bool // it began with the bot's nick
}

// Send implements bot.Conversation. It waits for the server only if the reply is private.
func (c *conversation) Send(ctx context.Context, reply bot.Reply) error {
	if reply.Error == bot.Denied && c.sender.account == "" {
		reply.Text += " You are not logged in to services, and a nick has no roles."
	}
	p := &parcel{lane: c.sender.account, to: c.sender}
	switch {
	case c.mute:
		return nil
	case reply.Private:
		return c.confide(ctx, reply)
	case c.channel == "":
		p.lines, p.heard = c.privateLines(c.sender, reply), c.heard
	case c.named && reply.Error != "": // if the sender is a bot, its nick would make it answer in turn, without end
		p.to, p.lines = address{channel: c.channel}, c.channelLines(c.channel, "", reply)
	default:
		p.to, p.lines = address{channel: c.channel}, c.channelLines(c.channel, c.sender.nick, reply)
	}
	return c.out.add(ctx, p)
}

// confide sends a reply to the holder of the sender's account. The notices around it matter less than its outcome.
func (c *conversation) confide(ctx context.Context, reply bot.Reply) error {
	if c.sender.account == "" {
		_ = c.Send(ctx, bot.Say("I send private replies only to someone who is logged in to an account on this network."))
		return errors.New("the sender has no account, and a nick proves nothing")
	}
	err := c.out.await(ctx, &parcel{lane: c.sender.account, to: c.sender, lines: c.privateLines(c.sender, reply)})
	if err == nil && c.channel != "" && !reply.Interim {
		_ = c.Send(ctx, bot.Say("I sent you the reply in a private message."))
	}
	return err
}

// Who implements bot.Directory, for @ACCOUNT.
func (c *conversation) Who(_ context.Context, word string) (bot.Who, error) {
	name, ok := strings.CutPrefix(word, "@")
	if !ok {
		return bot.Who{}, nil
	}
	name = strings.TrimRight(name, ":,") // as a client completes a name
	if !isAccount(name) || strings.ContainsAny(name, "@!*,") || name[0] == '#' {
		return bot.Who{}, bot.Errorf(bot.Invalid, "%s is not an account. Write `@` and the name that the person logs in to services with.", bot.Code(word))
	}
	return bot.Who{ID: c.endpoint.Qualify(shiro.Fold(name))}, nil
}

// Channel implements bot.Directory, for #CHANNEL.
func (c *conversation) Channel(_ context.Context, word string) (string, error) {
	if !strings.HasPrefix(word, "#") && !strings.HasPrefix(word, "&") {
		return "", nil
	}
	if !isWord(word) || len(word) == 1 || strings.Contains(word, ",") {
		return "", bot.Errorf(bot.Invalid, "%s is not the name of one channel.", bot.Code(word))
	}
	return c.endpoint.Qualify(shiro.Fold(word)), nil
}
