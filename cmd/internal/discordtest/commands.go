package discordtest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Command is a slash command, a subcommand or an option, as the bot registered it.
type Command struct {
	Type                   int
	Name, Description      string
	Required, Autocomplete bool
	Choices                []struct{ Name, Value string }
	Options                []Command
}

var commandName = regexp.MustCompile(`^[-_'\p{Ll}\pN]{1,32}$`)

func (s *Server) putCommands(r *http.Request, _ http.Header) answer {
	var commands []Command
	if r.PathValue("app") != App {
		return refusal(http.StatusForbidden, 20012, "You are not authorized to perform this action on this application")
	}
	if err := json.NewDecoder(r.Body).Decode(&commands); err != nil {
		return s.invalid(50035, "%v", err)
	}
	if _, err := checkCommands(commands, 0); err != nil {
		return s.invalid(50035, "%v", err)
	}
	if tree := s.dislikes(commands); len(tree) > 0 {
		return answer{http.StatusBadRequest, Object{"code": 50035, "message": "Invalid Form Body", "errors": tree}}
	}
	s.commands = commands
	return ok(Object{})
}

// dislikes returns the tree of errors for one level of commands.
func (s *Server) dislikes(level []Command) Object {
	tree := Object{}
	for i, c := range level {
		if c.Name == s.switches.Disliked {
			tree[strconv.Itoa(i)] = Object{"name": Object{"_errors": []Object{{"code": "APPLICATION_COMMAND_INVALID_NAME", "message": "Command name is invalid"}}}}
		} else if below := s.dislikes(c.Options); len(below) > 0 {
			tree[strconv.Itoa(i)] = Object{"options": below}
		}
	}
	return tree
}

// checkCommands checks one level, and returns how many characters it counts for.
func checkCommands(level []Command, depth int) (total int, err error) {
	if len(level) > 100 || depth > 0 && len(level) > 25 {
		return 0, fmt.Errorf("%d commands or options on one level", len(level))
	}
	for i, c := range level {
		size, err := checkCommands(c.Options, depth+1)
		size += utf8.RuneCountInString(c.Name + c.Description)
		for _, choice := range c.Choices {
			size += utf8.RuneCountInString(choice.Name + choice.Value)
			if !within(choice.Name, 100) || !within(choice.Value, 100) {
				err = fmt.Errorf("the choice %q", choice.Name)
			}
		}
		switch {
		case err != nil:
			return 0, fmt.Errorf("%s: %w", c.Name, err)
		case !commandName.MatchString(c.Name) || !within(c.Description, 100) || slices.ContainsFunc(level[:i], func(o Command) bool { return o.Name == c.Name }):
			return 0, fmt.Errorf("%q has a bad or repeated name, or a bad description", c.Name)
		case i > 0 && (c.Required && !level[i-1].Required || (c.Type == 1) != (level[0].Type == 1)):
			return 0, fmt.Errorf("%s is required after an optional one, or mixes subcommands with options", c.Name)
		case len(c.Choices) > 25 || len(c.Choices) > 0 && (c.Autocomplete || c.Type != 3) || size > 8000:
			return 0, fmt.Errorf("%s has bad choices, or is over 8000 characters", c.Name)
		}
		total += size
	}
	return total, nil
}

// Command waits until a slash command such as "role assign" is registered, and returns it.
func (s *Server) Command(name string) (found Command) {
	s.t.Helper()
	s.await("the slash command "+name, func() bool {
		found = Command{Options: s.commands}
		for word := range strings.FieldsSeq(name) {
			found = found.Option(word)
			if found.Name == "" {
				return false
			}
		}
		return true
	})
	s.mu.Unlock()
	return found
}

// Option returns an option or subcommand, or a zero Command.
func (c Command) Option(name string) Command {
	if i := slices.IndexFunc(c.Options, func(o Command) bool { return o.Name == name }); i >= 0 {
		return c.Options[i]
	}
	return Command{}
}
