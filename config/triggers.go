package config

import (
	"regexp"
	"strings"
	"time"
)

// A Schedule runs a command at set times, as a service user.
type Schedule struct {
	Pos      Pos
	Name     Name     `yaml:"name"`
	Cron     string   `yaml:"cron"`
	Zone     string   `yaml:"zone"`
	As       string   `yaml:"as"`
	Command  Template `yaml:"command"`  // as it is typed
	Announce string   `yaml:"announce"` // LISTENER/CHANNEL
	CatchUp  bool     `yaml:"catch_up"` // a run that was missed is made up for, once
}

var triggerName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,63}$`)

const (
	badTriggerName = "must be 1 to 64 letters, digits, - or _"
	badChannel     = "must be LISTENER/CHANNEL, such as main/123"
	isShown        = "is shown to people, so it cannot have a ${VARIABLE}"
)

func (s *Schedule) check() error {
	s.As, s.Announce = strings.TrimSpace(s.As), strings.TrimSpace(s.Announce)
	switch {
	case !triggerName.MatchString(string(s.Name)):
		return badKey("name", badTriggerName)
	case strings.TrimSpace(s.Cron) == "":
		return badKey("cron", `is missing; write it in quotes, such as "30 2 * * *"`)
	case s.As == "":
		return badKey("as", "is missing; it names the service user whose rights the command has")
	case strings.TrimSpace(string(s.Command)) == "":
		return badKey("command", "is missing")
	case s.Command.hasVariable():
		return badKey("command", isShown)
	case s.Announce != "" && !listenerAndChannel.MatchString(s.Announce):
		return badKey("announce", badChannel)
	}
	return nil
}

func (t Template) hasVariable() bool { return strings.Contains(string(t), mark) }

// A Hook turns JSON that is sent to POST /v1/hooks/NAME into a message, a command, or both.
type Hook struct {
	Pos  Pos
	Name Name `yaml:"name"`
	// These three are expressions.
	Each Template `yaml:"each"`
	When Template `yaml:"when"`
	Once Template `yaml:"once"`

	Post     *HookPost    `yaml:"post"`
	Run      *HookCommand `yaml:"run"`
	Announce string       `yaml:"announce"` // hears of the command's result
	Limit    Rate         `yaml:"limit"`

	GitHubSecret Secret `yaml:"github_secret"`
	As           string `yaml:"as"`
}

func (h *Hook) defaults() { h.Limit = Rate{Count: 20, Per: time.Minute} }

func (h *Hook) check() error {
	h.As, h.Announce = strings.TrimSpace(h.As), strings.TrimSpace(h.Announce)
	switch {
	case !triggerName.MatchString(string(h.Name)):
		return badKey("name", badTriggerName)
	case h.Post == nil && h.Run == nil:
		return badKey("post", "or run is missing; a hook needs one or both")
	case h.GitHubSecret != "" && h.As == "":
		return badKey("as", "is missing; with github_secret it names the service user that the hook acts as")
	case h.GitHubSecret == "" && h.As != "":
		return badKey("github_secret", "is missing or empty; without it the hook acts as its token's user, and takes no as")
	case h.Announce != "" && !listenerAndChannel.MatchString(h.Announce):
		return badKey("announce", badChannel)
	case h.Limit.Count < 1 || h.Limit.Count > 500:
		return badKey("limit", "must let 1 to 500 events through, such as 20/1m")
	}
	return nil
}

// A HookPost is the message that an event becomes.
type HookPost struct {
	Pos     Pos
	To      string       `yaml:"to"` // LISTENER/CHANNEL
	Text    Template     `yaml:"text"`
	Buttons []HookButton `yaml:"buttons"`
}

func (p *HookPost) check() error {
	p.To = strings.TrimSpace(p.To)
	switch {
	case !listenerAndChannel.MatchString(p.To) || strings.Contains(p.To, "{"):
		return badKey("to", badChannel+"; a payload cannot choose it")
	case strings.TrimSpace(string(p.Text)) == "":
		return badKey("text", "is missing")
	case p.Text.hasVariable():
		return badKey("text", isShown)
	case len(p.Buttons) > 5:
		return badKey("buttons", "has more than 5")
	}
	return nil
}

// A HookCommand is a command whose arguments a payload may fill in.
type HookCommand struct {
	Pos  Pos
	Noun string              `yaml:"noun"`
	Verb string              `yaml:"verb"`
	Args map[string]Template `yaml:"args"`
}

func (c *HookCommand) check() error {
	if c.Noun == "" {
		return badKey("noun", "is missing")
	}
	for _, value := range c.Args {
		if value.hasVariable() {
			return badKey("args", isShown)
		}
	}
	return nil
}

// A HookButton is a command that someone may choose to run.
type HookButton struct {
	Pos   Pos
	Label string              `yaml:"label"`
	Noun  string              `yaml:"noun"`
	Verb  string              `yaml:"verb"`
	Args  map[string]Template `yaml:"args"`
}

// Command returns what the button runs.
func (b *HookButton) Command() *HookCommand { return &HookCommand{b.Pos, b.Noun, b.Verb, b.Args} }

func (b *HookButton) check() error {
	b.Label = strings.Join(strings.Fields(b.Label), " ")
	if b.Label == "" || len(b.Label) > 60 || strings.ContainsAny(b.Label, "`{") {
		return badKey("label", "must be 1 to 60 characters, with no backtick or placeholder")
	}
	return b.Command().check()
}

func checkTriggers(c *Config) error {
	schedules, hooks := map[Name]bool{}, map[Name]bool{}
	for _, s := range c.Schedules {
		if schedules[s.Name] {
			return s.Pos.Errorf("two schedules are named %s", s.Name)
		}
		schedules[s.Name] = true
	}
	for _, h := range c.Hooks {
		if hooks[h.Name] {
			return h.Pos.Errorf("two hooks are named %s", h.Name)
		}
		hooks[h.Name] = true
	}
	return nil
}
