package irc

import (
	"context"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// A conversation answers one message. It implements chatkit.Place and bot.Directory.
type conversation struct {
	*wire
	sender  address
	channel string // empty for a private message
	heard   nickProof
	mute    bool // the message is one that must get no answer
	named   bool // it began with the bot's nick

	long       *longLine // nil for a short message
	noAccounts bool      // the server does not say who is logged in
}

// Say implements chatkit.Place. It does not wait for the server, but does for another replica that has to answer for this one.
func (c *conversation) Say(ctx context.Context, reply bot.Reply) error {
	if reply.Error == bot.Denied && c.noAccounts {
		reply.Text += " This server does not tell me who is logged in (it lacks `account-tag`), so nobody has roles here."
	} else if reply.Error == bot.Denied && c.sender.account == "" {
		reply.Text += " You are not logged in to services, and a nick has no roles."
	}
	p := &outgoing{lane: c.sender.account, to: c.sender}
	switch {
	case c.mute:
		return nil
	case !c.term.Host.Leases.Has(c.term.Endpoint.Name):
		return c.relay(ctx, reply)
	case c.channel == "":
		p.lines, p.heard = c.privateLines(c.sender, reply), c.heard
	case c.named && reply.Error != "": // if the sender is a bot, its nick would make it answer in turn, without end
		p.to, p.lines = address{channel: c.channel}, c.channelLines(c.channel, "", reply)
	default:
		p.to, p.lines = address{channel: c.channel}, c.channelLines(c.channel, c.sender.nick, reply)
	}
	return c.out.add(ctx, p)
}

// Whisper implements chatkit.Whisperer. Even a private message is answered only once the server
// has said that the nick is still the account's, since a nick can change hands at any time.
func (c *conversation) Whisper(ctx context.Context, reply bot.Reply) (notice string, err error) {
	if c.mute {
		return "", nil
	}
	err = c.out.await(ctx, &outgoing{lane: c.sender.account, to: c.sender, lines: c.privateLines(c.sender, reply)})
	return "I sent you the reply in a private message.", err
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
	return bot.Who{ID: c.term.Endpoint.Qualify(shiro.Fold(name))}, nil
}

// Channel implements bot.Directory, for #CHANNEL.
func (c *conversation) Channel(_ context.Context, word string) (string, error) {
	if !strings.HasPrefix(word, "#") && !strings.HasPrefix(word, "&") {
		return "", nil
	}
	if !isWord(word) || len(word) == 1 || strings.Contains(word, ",") {
		return "", bot.Errorf(bot.Invalid, "%s is not the name of one channel.", bot.Code(word))
	}
	return c.term.Endpoint.Qualify(shiro.Fold(word)), nil
}
