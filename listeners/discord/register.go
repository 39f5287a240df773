package discord

import (
	"context"
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bwmarrin/discordgo"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/listeners/discord/internal/rest"
)

// keepRegistered gives Discord the slash commands, and again whenever the catalog changes them.
func (w *wire) keepRegistered(ctx context.Context) {
	const look = 200 * time.Millisecond
	var seen *bot.Catalog
	var declared []slash
	var unsent []slash // the declared ones, less those that Discord has refused; nil once it has them
	for wait := look; ; {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
		if catalog := w.term.Host.Pipeline.Gate.Catalog(); catalog != seen {
			seen = catalog
			commands, left := slashCommands(catalog, w.settings.Sessions.Off)
			if len(left) > 0 {
				w.term.Log.Warn("some commands are past Discord's limits for slash commands, and can only be typed", "commands", strings.Join(left, ", "))
			}
			if !reflect.DeepEqual(commands, declared) {
				declared, unsent = commands, commands
			}
		}
		me := w.self.Load()
		if unsent == nil || me == nil {
			continue
		}
		err := w.register(ctx, me.application, unsent)
		if err == nil || ctx.Err() != nil {
			unsent, wait = nil, look
			continue
		}
		if others, ok := w.withoutRefused(unsent, rest.Refusal(err)); ok {
			unsent = others
			continue
		}
		wait = min(max(2*wait, time.Second), 10*time.Minute)
		w.term.Log.Warn("cannot register the slash commands; typed commands still work", "err", err, "retry_in", wait)
	}
}

func (w *wire) register(ctx context.Context, application string, commands []slash) error {
	body, err := json.Marshal(commands)
	if err != nil {
		return err
	}
	return w.api.Do(ctx, rest.Request{Method: http.MethodPut, Path: "/applications/" + application + "/commands", Body: body})
}

// withoutRefused logs and leaves out the commands that a refusal finds fault with, and reports whether there were any.
// Discord takes all commands or none, so one that it dislikes would keep out the rest.
func (w *wire) withoutRefused(commands []slash, refusal rest.Error) (others []slash, found bool) {
	refused := map[string]bool{}
	for _, fault := range refusal.Faults() {
		if name := nameAt(commands, fault.Path); name != "" {
			refused[name] = true
			w.term.Log.Warn("Discord refused a slash command, so it can only be typed", "command", name, "reason", fault.String())
		}
	}
	others = []slash{}
	for _, command := range commands {
		had := len(command.Options)
		command.Options = slices.DeleteFunc(slices.Clone(command.Options), func(verb slash) bool { return refused[command.Name+" "+verb.Name] })
		if !refused[command.Name] && (had == 0 || len(command.Options) > 0) {
			others = append(others, command)
		}
	}
	return others, len(refused) > 0
}

// nameAt returns the command or subcommand that a path such as 3.options.0.description leads into, or "".
func nameAt(commands []slash, path []string) string {
	at := func(level []slash, step int) slash {
		if step < len(path) {
			if i, err := strconv.Atoi(path[step]); err == nil && i >= 0 && i < len(level) {
				return level[i]
			}
		}
		return slash{}
	}
	command := at(commands, 0)
	if verb := at(command.Options, 2); verb.Type == int(discordgo.ApplicationCommandOptionSubCommand) && path[1] == "options" {
		return command.Name + " " + verb.Name
	}
	return command.Name
}
