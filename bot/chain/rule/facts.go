// Package rule gathers the facts of a question, and evaluates expressions over them.
// The links in auth.d and a command's approvals both stand on it.
package rule

import (
	"encoding/json"
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// Facts are what is known of a question. They hold no secrets.
type Facts struct {
	User       string    `expr:"user" json:"user"` // empty unless logged in
	Identity   string    `expr:"identity" json:"identity"`
	Roles      []string  `expr:"roles" json:"roles"`
	Listener   string    `expr:"listener" json:"listener"`
	Channel    string    `expr:"channel" json:"channel"`
	Permission string    `expr:"permission" json:"permission"`
	Args       Values    `expr:"args" json:"args"`
	Login      string    `expr:"login" json:"login"` // the outside login in use, which gave the level and the title
	Level      int       `expr:"level" json:"level"`
	Title      string    `expr:"title" json:"title"`
	Now        time.Time `expr:"now" json:"now"`
	Via        string    `expr:"via" json:"via,omitempty"` // the kind of program that calls; empty for a person
	// Claims are those of a workload's JWT. One that is missing reads as "".
	Claims map[string]string `expr:"claims" json:"claims,omitempty"`
}

// Values are arguments by name. Each is a string, an int, a bool, a time.Duration or a []string.
type Values map[string]any

// MarshalJSON writes a duration as seconds.
func (v Values) MarshalJSON() ([]byte, error) {
	plain := maps.Clone(map[string]any(v))
	for name, value := range v {
		if d, ok := value.(time.Duration); ok {
			plain[name] = d.Seconds()
		}
	}
	return json.Marshal(plain)
}

// Gather returns the facts. The spec is that of the command that the permission belongs to, or nil.
// What args lacks is taken from the defaults, so that asking about a permission gets the answer that
// running its command would. The permission's sections outrank args, which may be another command's.
func Gather(rights *access.Rights, permission string, spec *bot.Spec, args bot.Args) Facts {
	c := rights.Caller
	f := Facts{
		User: c.User, Identity: c.Identity(), Roles: append([]string{}, rights.RoleNames()...), Listener: c.Listener.Name,
		Channel: c.Channel, Permission: permission, Args: Values{}, Now: rights.Now.UTC(), Via: string(c.Via), Claims: c.Claims,
	}
	if login := access.Get[*access.Login](rights.State, c.LoginID); login != nil {
		f.Login, f.Level, f.Title = login.Via, login.Level, login.Title
	}
	for name := range args {
		f.Args[name] = args.Get(name)
	}
	if spec == nil {
		return f
	}
	sections := strings.Split(permission, ":")[4:]
	for _, a := range spec.Args {
		values, unsaid := args[a.Name], a.Default
		if a.Permission {
			unsaid = ""
			if len(sections) > 0 {
				unsaid, sections, values = sections[0], sections[1:], nil
				delete(f.Args, a.Name)
			}
		} else if a.Type == bot.Bool && unsaid == "" {
			unsaid = "false"
		}
		if len(values) == 0 && unsaid != "" && unsaid != "*" && !a.Secret {
			values = []string{unsaid}
			if value, err := a.Read(unsaid); err == nil { // a choice gets its declared case back
				values[0] = value
			}
		}
		if a.List && len(values) > 0 {
			f.Args[a.Name] = values
		} else if len(values) > 0 {
			f.Args[a.Name] = typed(spec, a, values[0])
		}
	}
	return f
}

func typed(spec *bot.Spec, a bot.Arg, value string) any {
	switch a.Type {
	case bot.Int:
		if n, err := strconv.Atoi(value); err == nil {
			return n
		}
	case bot.Bool:
		return value == "true"
	case bot.Duration:
		if d, err := config.ParseDuration(value); err == nil {
			return d
		}
	case bot.Subject:
		if !spec.Builtin() { // as the program gets it, so that naming another listener slips past no rule
			value = value[strings.IndexByte(value, '/')+1:]
		}
	}
	switch {
	case !a.Permission || len(a.Choices) > 0:
		return value
	case a.Type == bot.Role:
		return bot.FoldName(value)
	}
	return shiro.Fold(value) // PROD needs the same permission as prod, so it must meet the same rules
}

// SpecOf returns the command that a permission belongs to, or nil.
func SpecOf(catalog *bot.Catalog, permission string) *bot.Spec {
	sections := strings.SplitN(permission, ":", 5)
	if len(sections) < 4 {
		return nil
	}
	noun := sections[2]
	if sections[0] == "bot" { // a team may have taken its name
		noun = "bot:" + noun
	}
	if spec := catalog.Find(noun, sections[3]); spec != nil && spec.Permission() == strings.Join(sections[:4], ":") {
		return spec
	}
	return nil
}
