package discord

import (
	"context"
	"slices"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/listeners/chatkit"
)

// complete suggests values for the option that is being typed.
func (c *interaction) complete(ctx context.Context, in chatkit.Incoming, data discordgo.ApplicationCommandInteractionData) error {
	choices := []choice{}
	noun, verb, options := named(c.w.term.Host.Pipeline.Gate.Catalog(), data)
	at := slices.IndexFunc(options, func(o *givenOption) bool { return o.Focused })
	if at >= 0 && c.w.serves(c.guild) {
		typing := chatkit.Typing{Noun: noun, Verb: verb, Arg: options[at].Name, Text: c.word(options[at]), Most: maxChoices, MaxBytes: maxText}
		for _, value := range c.w.term.Suggest(ctx, in, typing) {
			choices = append(choices, choice{value, value})
		}
	}
	return respond(ctx, c, discordgo.InteractionApplicationCommandAutocompleteResult, map[string][]choice{"choices": choices})
}
