package discord

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
)

type givenOption = discordgo.ApplicationCommandInteractionDataOption

var codeSpan = regexp.MustCompile("^`[^`]+`$")

// named returns the noun and verb of a slash command, and the options that were filled in.
func named(catalog *bot.Catalog, data discordgo.ApplicationCommandInteractionData) (noun, verb string, options []*givenOption) {
	noun = data.Name
	if builtIn, ok := strings.CutPrefix(noun, "bot-"); ok && !isName(catalog, noun) {
		noun = "bot:" + builtIn
	}
	if len(data.Options) == 1 && data.Options[0].Type == discordgo.ApplicationCommandOptionSubCommand {
		return noun, data.Options[0].Name, data.Options[0].Options
	}
	return noun, "", data.Options
}

func isName(catalog *bot.Catalog, word string) bool {
	return catalog.Verbs(word) != nil || catalog.Short(word) != nil
}

// readSlash gives a message its command. The gate checks it like any other: Discord may have an older declaration.
func (c *interaction) readSlash(m *bot.Message, data discordgo.ApplicationCommandInteractionData) {
	catalog := c.w.term.Host.Pipeline.Gate.Catalog()
	noun, verb, options := named(catalog, data)
	m.Command = &bot.Command{Noun: noun, Verb: verb, Args: bot.Args{}}
	spec, err := catalog.Lookup(noun, verb)
	if err != nil { // the pipeline says so; the options may hold a secret
		c.hidden = true
		return
	}
	c.resolve(data.Resolved)
	// Anyone who can see the reply to a slash command can open its options.
	c.hidden = spec.Private
	for _, option := range options {
		value := c.word(option)
		a, declared := spec.Arg(option.Name)
		c.hidden = c.hidden || a.Secret || !declared || bot.TokensIn(value) != nil
		switch {
		case option.Type == discordgo.ApplicationCommandOptionAttachment:
			c.attach(m, data.Resolved, option.Name, value)
		case !declared && option.Name == "token":
			m.Command.Token = strings.TrimSpace(value)
		case a.List || a.Type == bot.Grant:
			if m.Command.Args[a.Name], err = c.words(catalog, spec, a, value); err != nil {
				m.Refusal = err
			}
		case !a.Secret && a.Type != bot.Rest && codeSpan.MatchString(value): // people are told to put grants in backticks
			m.Command.Args[option.Name] = []string{strings.Trim(value, "`")}
		default:
			m.Command.Args[option.Name] = []string{value}
		}
	}
}

// attach gives a message the file of an option, whose value is the attachment's id.
func (c *interaction) attach(m *bot.Message, resolved *discordgo.ApplicationCommandInteractionDataResolved, arg, id string) {
	m.Attached = true
	if resolved == nil || resolved.Attachments[id] == nil {
		m.Refusal = bot.Errorf(bot.Unavailable, "Discord did not send me the file for %s, so nothing was run. Try again.", bot.Code(arg))
		return
	}
	m.Files = append(m.Files, c.w.blob(*resolved.Attachments[id], arg))
}

func (c *interaction) resolve(resolved *discordgo.ApplicationCommandInteractionDataResolved) {
	if resolved == nil {
		return
	}
	c.people, c.roles = map[string]person{}, resolved.Roles
	for id, user := range resolved.Users {
		c.people[id] = person{user.Username, resolved.Members[id]}
	}
}

// word returns an option's value as it would be typed.
func (c *interaction) word(option *givenOption) string {
	switch value := option.Value.(type) {
	case bool:
		return strconv.FormatBool(value)
	case float64:
		return strconv.FormatFloat(value, 'f', -1, 64)
	case string:
		switch kind := option.Type; {
		case kind == discordgo.ApplicationCommandOptionChannel:
			return "<#" + value + ">"
		case kind == discordgo.ApplicationCommandOptionRole || kind == discordgo.ApplicationCommandOptionMentionable && c.roles[value] != nil:
			return "<@&" + value + ">"
		case kind == discordgo.ApplicationCommandOptionUser || kind == discordgo.ApplicationCommandOptionMentionable:
			return "<@" + value + ">"
		}
		return value
	}
	return ""
}

// words has the parser cut an option's text into values, so that quotes and backticks work as in a typed command.
func (c *interaction) words(catalog *bot.Catalog, spec *bot.Spec, a bot.Arg, text string) ([]string, error) {
	command, err := c.w.term.Host.Pipeline.Parser.Parse(catalog, "args --noun="+spec.Noun+" --verb="+spec.Verb+" --"+a.Name+" "+text, true)
	if err == nil && (command.Token != "" || !slices.Equal(slices.Collect(maps.Keys(command.Args)), []string{a.Name})) {
		err = bot.Errorf(bot.Invalid, "The option `%s` holds more than its own values. Put a value with spaces or leading dashes in quotes.", a.Name)
	}
	return command.Args[a.Name], err
}
