package controllers

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/chain"
	"github.com/grantbot/grantbot/bot/shiro"
)

// bind fills in a call's arguments and permission. People and channels are put in their
// one standard form first, so that no other way to write them can slip past a rule.
func (g *Gate) bind(ctx context.Context, call *bot.Call, raw bot.Args) error {
	for _, a := range call.Spec.Args {
		if a.Type != bot.Subject && a.Type != bot.Channel || len(raw[a.Name]) == 0 && a.Default == "" {
			continue
		}
		words := slices.Clone(raw[a.Name])
		if len(words) == 0 {
			words = []string{a.Default}
		}
		for i, word := range words {
			var err error
			if a.Type == bot.Channel {
				words[i], err = g.channel(ctx, call, bot.Unescape(word))
			} else {
				words[i], err = g.subject(ctx, call, a.Name, bot.Unescape(word))
			}
			if err != nil {
				return err
			}
		}
		resolved := bot.Args{}
		maps.Copy(resolved, raw)
		resolved[a.Name], raw = words, resolved
	}
	args, permission, err := g.bindChoices(ctx, call, raw)
	if err != nil {
		return err
	}
	if err := shiro.Validate(permission); err != nil {
		return bot.Errorf(bot.Invalid, "Those values do not make a permission: %v.", err)
	}
	call.Args, call.Permission = args, permission
	return nil
}

func (g *Gate) subject(ctx context.Context, call *bot.Call, arg, word string) (string, error) {
	var who bot.Who
	who.ID, _ = g.Engine.LastKnown().FindGroup(word) // its error would tell of groups, so it is for the handler to give
	if directory, ok := call.Conversation.(bot.Directory); ok && who.ID == "" {
		var err error
		if who, err = directory.Who(ctx, word); err != nil {
			return "", err
		}
	}
	if who.ID == "" && who.Name == "" {
		who.ID = bot.Qualified(word, g.Kinds)
		if who.ID == "" {
			name, err := bot.CleanName(strings.TrimPrefix(word, "@"))
			if err != nil {
				return "", bot.Errorf(bot.Invalid, "%s is not a user's name, a mention or LISTENER/UID.", bot.Code(word))
			}
			who.Name = name
		}
	}
	if !call.Spec.Builtin() {
		if err := g.toIdentity(call, &who); err != nil {
			return "", cmp.Or(g.mayTry(ctx, call), err)
		}
	}
	if call.Who == nil {
		call.Who = map[string]bot.Who{}
	}
	call.Who[arg] = who
	return who.ID + who.Name, nil
}

// toIdentity gives a team's own command one person's uid: on the caller's listener, if the user has one there.
func (g *Gate) toIdentity(call *bot.Call, who *bot.Who) error {
	if who.Name == "" && !bot.IsGroup(who.ID) {
		return nil
	}
	state := g.Engine.LastKnown()
	u, err := state.FindUser(*who)
	if err != nil {
		return err
	}
	ids := state.IdentitiesOf(u.ID)
	if len(ids) == 0 {
		return bot.Errorf(bot.Invalid, "%s has no linked identity, so there is no uid to pass on.", u.Name)
	}
	here := slices.IndexFunc(ids, func(id string) bool { return strings.HasPrefix(id, call.Caller.Listener.Qualify("")) })
	*who = bot.Who{ID: ids[max(here, 0)], Label: u.Name}
	return nil
}

func (g *Gate) channel(ctx context.Context, call *bot.Call, word string) (string, error) {
	if directory, ok := call.Conversation.(bot.Directory); ok {
		if channel, err := directory.Channel(ctx, word); err != nil || channel != "" {
			return channel, err
		}
	}
	if channel := bot.Qualified(word, g.Kinds); channel != "" {
		return channel, nil
	}
	return "", bot.Errorf(bot.Invalid, "%s is not a channel. Mention one, or write LISTENER/CHANNEL.", bot.Code(word))
}

// mayTry refuses a caller who could not run a command with any arguments. It comes ahead of an error that would tell
// them something, such as whether a user exists.
func (g *Gate) mayTry(ctx context.Context, call *bot.Call) error {
	rights, err := g.Engine.Rights(&call.Caller)
	if err != nil {
		return err
	}
	grants := rights.Grants()
	for _, form := range chain.Forms(call.Spec, grants) {
		if g.Chain.Decide(ctx, chain.Question{Rights: rights, Permission: form.Sample(), Survey: true}).Answer == chain.Allow {
			return nil
		}
	}
	return g.decide(ctx, chain.Question{Rights: rights, Permission: call.Spec.Permission()})
}
