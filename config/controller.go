package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Controller is a group of declared commands.
type Controller struct {
	Pos      Pos
	Scope    Name      `yaml:"scope"`
	Name     Name      `yaml:"name"`
	Commands []Command `yaml:"commands"`
}

func (c *Controller) check() error {
	switch {
	case c.Scope == "":
		return badKey("scope", "is missing; it is the first section of each permission, such as ops")
	case c.Name == "":
		return badKey("name", "is missing; it is the second section of each permission, such as main")
	case c.Scope == "bot" || c.Scope == "ras" || TraitsOf(string(c.Scope)).BuiltIn:
		return badKey("scope", "%s is reserved; choose another", c.Scope)
	}
	return nil
}

func checkControllers(controllers []Controller) error {
	seen := map[[2]Name]Pos{}
	for _, controller := range controllers {
		for _, c := range controller.Commands {
			if first, twice := seen[[2]Name{c.Noun, c.Verb}]; twice {
				return c.Pos.Errorf("%s %s is declared twice; the first is %s", c.Noun, c.Verb, first.seenFrom(c.Pos))
			}
			seen[[2]Name{c.Noun, c.Verb}] = c.Pos
		}
	}
	return checkAliases(controllers)
}

// A Command runs a program or makes an HTTP request.
type Command struct {
	Pos     Pos
	Noun    Name       `yaml:"noun"`
	Verb    Name       `yaml:"verb"` // left out, the noun alone is the command
	Summary string     `yaml:"summary"`
	Args    []Argument `yaml:"args"`

	Run  []Template          `yaml:"run"`
	Env  map[string]Template `yaml:"env"`
	HTTP *HTTPRequest        `yaml:"http"`

	Conditions []Condition `json:",omitzero"` // from the items of run that have an if
	Stdin      Template    `yaml:"stdin" json:",omitzero"`
	Cwd        Template    `yaml:"cwd" json:",omitzero"`
	Folder     string      `json:",omitzero"` // of the included file that declares it, from the config's
	Aliases    []string    `yaml:"aliases" json:"-"`

	Timeout       Duration   `yaml:"timeout"`
	MaxConcurrent int        `yaml:"max_concurrent"` // zero: only Runs limits it
	Private       bool       `yaml:"private"`
	Approvals     *Approvals `yaml:"approvals"`

	Lock     Template `yaml:"lock" json:",omitzero"`
	Queue    Duration `yaml:"queue" json:",omitzero"`
	Grace    Duration `yaml:"grace" json:",omitzero"` // zero: 2s
	Announce string   `yaml:"announce" json:",omitzero"`
	Confirm  bool     `yaml:"confirm" json:",omitzero"`
	Reply    Template `yaml:"reply" json:",omitzero"`
	ReadOnly bool     `yaml:"read_only" json:",omitzero"` // a hint for agents
	Prose    bool     `yaml:"prose" json:",omitzero"`
	// Each of these is that of Runs, if left out.
	MaxOutput Size `yaml:"max_output" json:",omitzero"`
	MaxLog    Size `yaml:"max_log" json:",omitzero"`
	MaxFiles  Size `yaml:"max_files" json:",omitzero"`
}

func (c *Command) defaults() { c.Verb, c.Timeout = "run", Duration(time.Minute) }

func (c *Command) check() error {
	c.Summary = strings.Join(strings.Fields(c.Summary), " ")
	switch {
	case c.Noun == "":
		return badKey("noun", "is missing")
	case c.HTTP == nil && len(c.Run) == 0:
		return badKey("run", "or http is missing; a command needs one of them")
	case c.HTTP != nil && len(c.Run) > 0:
		return badKey("http", "cannot stand beside run; keep one")
	case c.HTTP != nil && len(c.Env) > 0:
		return badKey("env", "is for run; a request takes headers")
	case c.MaxConcurrent < 0:
		return badKey("max_concurrent", "must be 1 or more")
	case c.Queue > 0 && c.Lock == "" && c.MaxConcurrent == 0:
		return badKey("queue", "needs a lock or max_concurrent to wait for")
	case c.Announce != "" && !listenerAndChannel.MatchString(c.Announce):
		return badKey("announce", "must be LISTENER/CHANNEL, such as main/123")
	case c.MaxOutput != 0 && (c.MaxOutput < 256 || c.MaxOutput > 1<<20):
		return badKey("max_output", "must be from 256 to 1048576 bytes")
	}
	return c.checkProgram()
}

var (
	envName            = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	listenerAndChannel = regexp.MustCompile(`^[\w-]+/\S+$`)
	headerName         = regexp.MustCompile(`^[\w.-]+$`)
)

func checkEnv(env map[string]Template) error {
	for name := range env {
		if !envName.MatchString(name) {
			return badKey("env", "has a name that is not letters, digits and _; write NAME: value")
		}
		if strings.HasPrefix(strings.ToUpper(name), "GRANTBOT_") {
			return badKey("env", "cannot set %s: names that start with GRANTBOT_ are the bot's", name)
		}
	}
	return nil
}

func checkHeaders(headers map[string]Template) error {
	seen := map[string]bool{}
	for name := range headers {
		if !headerName.MatchString(name) {
			return badKey("headers", "has a name that is not letters, digits and -; write Name: value")
		}
		if seen[strings.ToLower(name)] {
			return badKey("headers", "has %s twice", name)
		}
		seen[strings.ToLower(name)] = true
	}
	return nil
}

// An Argument is a value that a declared command takes.
type Argument struct {
	Pos        Pos
	Name       Name     `yaml:"name"`
	Summary    string   `yaml:"summary"`
	Type       Name     `yaml:"type"`
	Choices    []string `yaml:"choices"`
	Pattern    string   `yaml:"pattern"` // must match the whole value
	Default    *string  `yaml:"default"`
	Optional   bool     `yaml:"optional"`
	Flag       bool     `yaml:"flag"` // optional, and given only as --name
	Permission bool     `yaml:"permission"`
	AllowDash  bool     `yaml:"allow_dash"`                // a value may start with -
	MaxSize    Size     `yaml:"max_size" json:",omitzero"` // of a file

	ChoicesFrom *ChoicesFrom `yaml:"choices_from" json:",omitzero"`
	Min         string       `yaml:"min" json:",omitzero"` // of an int or a duration
	Max         string       `yaml:"max" json:",omitzero"`
}

func (a *Argument) defaults() { a.Type = "string" }

func (a *Argument) shorthand(text string) error { return a.Name.UnmarshalText([]byte(text)) }

func (a *Argument) check() error {
	a.Summary, a.Pattern = strings.Join(strings.Fields(a.Summary), " "), strings.TrimRight(a.Pattern, "\n")
	if _, err := oneOf([]byte(a.Type), "string", "text", "int", "bool", "duration", "user", "file", "rest", "words"); err != nil {
		return badKey("type", "%v", err)
	}
	if _, err := regexp.Compile(a.Pattern); err != nil {
		return badKey("pattern", "is not a regular expression in RE2's syntax")
	}
	switch {
	case a.Name == "":
		return badKey("name", "is missing")
	case slices.Contains([]Name{"noun", "verb", "token", "dry-run", "dry_run"}, a.Name):
		return badKey("name", "%s is reserved; choose another", a.Name)
	case a.Choices != nil && len(a.Choices) == 0:
		return badKey("choices", "is empty; list some, or leave it out")
	case a.Type == "file" && (a.Default != nil || a.Permission || a.Choices != nil):
		return badKey("type", "file takes no default, choices or permission")
	case a.Type != "file" && a.MaxSize != 0:
		return badKey("max_size", "is for type: file")
	case (a.Type == "bool" || a.Type == "user") && (a.Choices != nil || a.Pattern != ""):
		return badKey("type", "%s takes no choices or pattern", a.Type)
	}
	return a.checkValues()
}

// An HTTPRequest is what a declared command sends.
type HTTPRequest struct {
	Pos     Pos
	Method  Name                `yaml:"method"` // left out: post with a body, else get
	URL     Template            `yaml:"url"`
	Headers map[string]Template `yaml:"headers"`
	Body    Template            `yaml:"body"`
}

func (r *HTTPRequest) check() error {
	if r.Method == "" && r.Body == "" {
		r.Method = "get"
	} else if r.Method == "" {
		r.Method = "post"
	}
	if _, err := oneOf([]byte(r.Method), "get", "head", "post", "put", "patch", "delete"); err != nil {
		return badKey("method", "%v", err)
	}
	if r.URL == "" {
		return badKey("url", "is missing")
	}
	return checkHeaders(r.Headers)
}

// Approvals makes a declared command wait for other people. A number alone is the count.
type Approvals struct {
	Pos   Pos
	Count int      `yaml:"count"`
	When  Template `yaml:"when"` // an expression; left out: always
	By    string   `yaml:"by"`   // a role's name
}

func (a *Approvals) defaults() { a.Count = 1 }

func (a *Approvals) shorthand(text string) (err error) {
	if a.Count, err = strconv.Atoi(text); err != nil {
		return errNotWhole
	}
	return nil
}

func (a *Approvals) check() error {
	a.By = strings.TrimSpace(a.By)
	if a.Count < 1 {
		return badKey("count", "must be 1 or more; for no approval, leave approvals out")
	}
	return nil
}
