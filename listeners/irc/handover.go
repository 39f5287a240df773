package irc

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/leases"
)

func leaseLost(ctx context.Context) bool { return errors.Is(context.Cause(ctx), leases.ErrLost) }

// makeWay quits at once, which frees the nick for the next holder. Commands go on, and their replies go through that one.
func (k *connection) makeWay() {
	defer time.AfterFunc(time.Second, k.hangUp).Stop() // a write may be stuck
	k.send("QUIT :Another replica takes over")
	k.hangUp()
}

// yieldNickSoon frees the nick for the next holder, if the connection has to stay for commands that are finishing.
// The function that it returns calls that off.
func (k *connection) yieldNickSoon() (stop func() bool) {
	if k.term.Host.Leases == nil {
		return func() bool { return false }
	}
	return time.AfterFunc(100*time.Millisecond, func() { k.send("NICK " + spareNick(k.settings.Nick)) }).Stop
}

// spareNick returns a nick that is likely to be free, and is short enough for any server.
func spareNick(nick string) string {
	return fmt.Sprintf("%s%03d", nick[:min(len(nick), 6)], rand.N(1000))
}

// claimNick asks for the bot's own nick, unless the bot has it, or it is the next holder's by now.
func (k *connection) claimNick() {
	if !k.isMe(k.ownNick) && k.held() {
		k.send("NICK " + k.ownNick)
	}
}

// relay has the replica that is now connected answer a command which this one has read.
func (c *conversation) relay(ctx context.Context, reply bot.Reply) error {
	if c.channel != "" && c.sender.account != "" && reply.Error == "" {
		reply.Ping = append([]string{c.term.Endpoint.Qualify(c.sender.account)}, reply.Ping...)
	}
	return c.term.Host.Leases.Relay(ctx, c.term.Endpoint.Name, c.channel, c.sender.account, reply)
}
