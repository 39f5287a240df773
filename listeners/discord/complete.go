package discord

import (
	"context"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/shiro"
)

// maxCandidates bounds the permission checks that one keystroke can cause.
const maxCandidates = 500

// complete suggests values for the option that is being typed.
func (c *interaction) complete(ctx context.Context, m *bot.Message, data discordgo.ApplicationCommandInteractionData) error {
	choices := []choice{}
	for _, value := range c.suggest(ctx, m, data) {
		choices = append(choices, choice{value, value})
	}
	return respond(ctx, c, discordgo.InteractionApplicationCommandAutocompleteResult, map[string][]choice{"choices": choices})
}

func (c *interaction) suggest(ctx context.Context, m *bot.Message, data discordgo.ApplicationCommandInteractionData) (values []string) {
	host := c.l.host
	noun, verb, options := named(data)
	spec, err := host.Pipeline.Gate.Catalog().Lookup(noun, verb)
	at := slices.IndexFunc(options, func(o *givenOption) bool { return o.Focused })
	if err != nil || at < 0 || !c.l.serves(c.guild) {
		return nil
	}
	c.locate(ctx, m)
	host.Engine.Identify(ctx, &m.Caller, c.l.chat.Caller(&m.Caller))
	allows := func(permission string) bool { return host.Pipeline.Gate.Allows(ctx, &m.Caller, permission) }
	a, _ := spec.Arg(options[at].Name)
	if m.Refusal != nil || a.Secret || !allows(c.l.endpoint.Permission(bot.FormatText)) {
		return nil
	}

	before, typing := "", c.word(options[at])
	if a.List { // the values before the last one stay
		end := strings.LastIndexAny(typing, " ,") + 1
		before, typing = typing[:end], typing[end:]
	}
	candidates, open := c.candidates(spec, a, allows)
	checked := 0
	for _, value := range matching(candidates, typing) {
		checked++
		if checked > maxCandidates || len(values) == maxChoices {
			break
		}
		if len(before+value) <= maxText && open(value) {
			values = append(values, before+value)
		}
	}
	return values
}

// candidates returns an argument's possible values, and a test for those that the caller may be shown.
func (c *interaction) candidates(spec *bot.Spec, a bot.Arg, allows func(string) bool) (values []string, open func(string) bool) {
	first := slices.IndexFunc(spec.Args, func(a bot.Arg) bool { return a.Permission })
	inPermission := first >= 0 && spec.Args[first].Name == a.Name
	usable := func(value string) bool { return allows(spec.Permission() + ":" + shiro.Fold(bot.FoldName(value))) }
	if len(a.Choices) > 0 || a.Type != bot.Role {
		last := !slices.ContainsFunc(spec.Args[first+1:], func(a bot.Arg) bool { return a.Permission })
		return a.Choices, func(value string) bool { return !inPermission || !last || usable(value) }
	}
	offered := map[string]bool{}
	for _, r := range c.l.host.Engine.LastKnown().Roles() {
		values, offered[r.Name] = append(values, r.Name), r.Joinable && spec.Noun == "account" || r.Requestable && spec.Noun == "request"
	}
	seesAll := allows("bot:auth:role:list")
	return values, func(name string) bool {
		if inPermission {
			return usable(name)
		}
		return seesAll || offered[name] && allows(spec.Permission())
	}
}

// matching returns the values that start with what was typed, and then those that only contain it.
func matching(values []string, typed string) []string {
	var starts, contains []string
	typed = strings.ToLower(strings.TrimSpace(typed))
	for _, value := range values {
		if at := strings.Index(strings.ToLower(value), typed); at == 0 {
			starts = append(starts, value)
		} else if at > 0 {
			contains = append(contains, value)
		}
	}
	return append(starts, contains...)
}
