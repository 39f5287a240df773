package discord

import (
	"cmp"
	"slices"
	"strings"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
)

// Discord's limits on slash commands.
const (
	maxCommands     = 100
	maxOptions      = 25
	maxChoices      = 25
	maxText         = 100 // a description, or a choice
	maxCommandChars = 8000
)

// A slash is a slash command, a subcommand or an option: Discord gives them one shape.
type slash struct {
	Type         int      `json:"type"`
	Name         string   `json:"name"`
	Description  string   `json:"description"`
	Required     bool     `json:"required,omitempty"`
	Autocomplete bool     `json:"autocomplete,omitempty"`
	Choices      []choice `json:"choices,omitempty"`
	Options      []slash  `json:"options,omitempty"`
	// A command works in servers and in the bot's own direct messages, and never as a user's app.
	Contexts []int `json:"contexts,omitempty"`
	Installs []int `json:"integration_types,omitempty"`
}

type choice struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// slashCommands declares a catalog to Discord, and names the commands that do not fit.
// With withToken, each takes a token, for a listener on which nobody stays logged in.
func slashCommands(catalog *bot.Catalog, withToken bool) (commands []slash, left []string) {
	var shorts []slash
	for _, spec := range catalog.Specs() {
		leaf := slashFor(spec, withToken)
		name := strings.ReplaceAll(spec.Noun, ":", "-") // Discord takes no colon, as in bot:job
		taken := name != spec.Noun && isName(catalog, name)
		if taken || len(leaf.Options) > maxOptions || leaf.size() > maxCommandChars {
			left = append(left, spec.Name())
			continue
		}
		if spec.Short != "" {
			shorts = append(shorts, leaf.asCommand(spec.Short))
		}
		last := len(commands) - 1
		fresh := last < 0 || commands[last].Name != name
		verbs := slices.DeleteFunc(slices.Clone(catalog.Verbs(spec.Noun)), func(verb string) bool {
			found := catalog.Find(spec.Noun, verb)
			return found.Noun != spec.Noun || found.Verb != verb
		})
		switch {
		case fresh && len(commands) == maxCommands:
			left = append(left, spec.Name())
		case len(verbs) == 1 && spec.Verb == "run":
			commands = append(commands, leaf.asCommand(name))
		default:
			group := slash{Description: describe(strings.Join(verbs, ", "))}.asCommand(name)
			if !fresh {
				group = commands[last]
			}
			group.Options = append(group.Options, leaf)
			if len(group.Options) > maxOptions || group.size() > maxCommandChars {
				left = append(left, spec.Name())
			} else if fresh {
				commands = append(commands, group)
			} else {
				commands[last] = group
			}
		}
	}
	fit := min(len(shorts), maxCommands-len(commands))
	for _, short := range shorts[fit:] {
		left = append(left, short.Name+" (a short form)")
	}
	return append(commands, shorts[:fit]...), left
}

// slashFor returns a command as a subcommand of its noun.
func slashFor(spec *bot.Spec, withToken bool) slash {
	args := spec.Args
	if _, own := spec.Arg("token"); withToken && !own {
		args = append(slices.Clone(args), bot.Arg{Name: "token", Flag: true, Summary: "Run this one command as a token."})
	}
	var required, optional []slash
	for _, a := range args {
		if option := optionFor(a); option.Required {
			required = append(required, option)
		} else {
			optional = append(optional, option)
		}
	}
	return slash{
		Type: int(discordgo.ApplicationCommandOptionSubCommand), Name: spec.Verb,
		Description: describe(spec.Summary, spec.Name()), Options: append(required, optional...),
	}
}

func optionFor(a bot.Arg) slash {
	kind := discordgo.ApplicationCommandOptionString
	if !a.List && !a.HasChoices() {
		kind = cmp.Or(map[bot.Type]discordgo.ApplicationCommandOptionType{
			bot.Int: discordgo.ApplicationCommandOptionInteger, bot.Bool: discordgo.ApplicationCommandOptionBoolean,
			bot.Subject: discordgo.ApplicationCommandOptionMentionable, bot.Channel: discordgo.ApplicationCommandOptionChannel,
			bot.File: discordgo.ApplicationCommandOptionAttachment,
		}[a.Type], kind)
	}
	option := slash{Type: int(kind), Name: a.Name, Description: describe(a.Summary, a.Name), Required: a.Required()}
	switch {
	case a.Secret: // everyone can read a command's choices
	case a.ChoicesFrom != nil:
		option.Autocomplete = true
	case a.List || len(a.Choices) > maxChoices || slices.ContainsFunc(a.Choices, func(c string) bool { return c == "" || len(c) > maxText }):
		option.Autocomplete = len(a.Choices) > 0 || a.Type == bot.Role
	case len(a.Choices) > 0:
		for _, c := range a.Choices {
			option.Choices = append(option.Choices, choice{c, c})
		}
	default:
		option.Autocomplete = a.Type == bot.Role
	}
	return option
}

// describe makes a description of the first text that is not blank.
func describe(texts ...string) string {
	for _, text := range texts {
		if words := strings.Fields(strings.ReplaceAll(text, "`", "")); len(words) > 0 {
			return bot.Clip(strings.Join(words, " "), maxText)
		}
	}
	return ""
}

func (s slash) asCommand(name string) slash {
	s.Type, s.Name, s.Contexts, s.Installs = int(discordgo.ChatApplicationCommand), name, []int{0, 1}, []int{0}
	return s
}

// size is never below what Discord counts toward maxCommandChars, under any name.
func (s slash) size() int {
	size := 32 + len(s.Description)
	for _, c := range s.Choices {
		size += len(c.Name) + len(c.Value)
	}
	for _, option := range s.Options {
		size += option.size() - 32 + len(option.Name)
	}
	return size
}
