package app

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
)

// surroundings is what the access rules need from the config and the listeners.
func (b *Bot) surroundings() access.Surroundings {
	return access.Surroundings{Owners: b.core.Owners, NamesRole: b.namesRole, GivesRole: b.givesRole, Groups: b.groupsOf}
}

// namesRole reports whether a command's approvals or a rule of the chain go by a role, as they are declared now.
func (b *Bot) namesRole(name string) bool {
	return b.core.Chain.NamesRole(name) || slices.ContainsFunc(b.gate.Catalog().Specs(), func(spec *bot.Spec) bool { return spec.NamesRole(name) })
}

// givesRole reports whether the roles of an outside login have a name.
func (b *Bot) givesRole(name string) bool {
	isSame := func(given string) bool { return bot.FoldName(given) == bot.FoldName(name) }
	for _, login := range b.config.Logins {
		for _, names := range login.Roles {
			if slices.ContainsFunc(names, isSame) {
				return true
			}
		}
	}
	return false
}

// groupsOf asks an identity's listener for its groups. One that can tell them only for a channel is asked about the asker's.
func (b *Bot) groupsOf(ctx context.Context, asker *bot.Caller, identity string, among []string) ([]string, error) {
	name, uid, _ := strings.Cut(identity, "/")
	at := slices.IndexFunc(b.listeners, func(l bot.Listener) bool { return l.Endpoint().Name == name })
	if at < 0 {
		return nil, errors.ErrUnsupported
	}
	if finder, ok := b.listeners[at].(bot.GroupFinder); ok {
		if groups, err := finder.GroupsAmong(ctx, uid, among); !errors.Is(err, errors.ErrUnsupported) {
			return groups, err
		}
	}
	channel, here := strings.CutPrefix(asker.Channel, name+"/")
	if messenger, ok := b.listeners[at].(bot.Messenger); ok && here {
		return messenger.Groups(ctx, channel, uid)
	}
	return nil, errors.ErrUnsupported
}
