package app

import (
	"errors"
	"fmt"

	"github.com/grantbot/grantbot/listeners/discord"
)

// checkDiscord tries each Discord listener's token.
func (b *Bot) checkDiscord(v *invocation) error {
	var problems []error
	for _, listener := range b.listeners {
		l, ok := listener.(*discord.Listener)
		if !ok {
			continue
		}
		lines, err := l.Check(v.ctx)
		if err != nil {
			problems = append(problems, fmt.Errorf("listener %s: %w", l.Endpoint().Name, err))
		}
		for _, line := range lines {
			v.say("Discord listener %s: %s", l.Endpoint().Name, line)
		}
	}
	return errors.Join(problems...)
}
