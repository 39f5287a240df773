package bot

import (
	"context"
	"crypto/sha256"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// A Controller is a group of commands whose permissions start with Scope:Name.
type Controller struct {
	Scope, Name string
	Specs       []Spec
}

// A Spec declares a command. Its parsing, help, permission and slash command all derive from it.
type Spec struct {
	Noun, Verb string // with the verb "run", the noun alone is the command
	Summary    string
	Short      string   // another one-word name, such as "join"
	Aliases    []string // other names, each of one or two words; they have no permission or slash command of their own
	Args       []Arg
	Private    bool // the reply may be for the caller alone
	ReadOnly   bool // it changes nothing: a hint for agents, which nothing enforces
	Previews   bool // it takes --dry-run
	Approvals  *Approvals
	Job        *Job // nil for a command that is quick, and needs no log or lock
	// Data has the types that its reply's data may have, for the OpenAPI document. With none, that is an empty object.
	Data []reflect.Type
	// Version changes whenever what the command does changes, so that approvals do not carry over.
	Version string
	Run     func(context.Context, *Call) (Reply, error)

	base string // scope:name:noun:verb, set by NewCatalog
}

// DataOf returns the Data of a command that answers with a T.
func DataOf[T any]() []reflect.Type { return []reflect.Type{reflect.TypeFor[T]()} }

// Approvals makes a command wait for other people.
type Approvals struct {
	Count int
	By    string                    // a role's name, with {name} for a Permission argument; empty for whoever holds the command's permission
	When  func(*Call) (bool, error) // nil for always
	// ReadsRole, if set, reports whether When goes by the role with a name.
	ReadsRole func(name string) bool
}

// A Type says how an argument is read and checked.
type Type int

// The types of an argument.
const (
	String   Type = iota // one word, or one quoted value
	Text                 // all the words up to the next flag, joined by spaces
	Int                  // a whole number
	Bool                 // a flag that needs no value; it is turned off by "off" or --no-NAME
	Duration             // 90s, 2h, 7d
	Subject              // a user's name, a mention or LISTENER/UID; see Call.Who
	Channel              // a channel's mention or LISTENER/ID; it arrives as LISTENER/ID
	Role                 // a role's name; in a list, commas split it too
	Grant                // a Shiro grant
	File                 // an attachment or an upload, for a Job; the value is its name, and Call.Paths has its content
	Rest                 // all that follows, exactly as it was typed
	Words                // all that follows, as a list of words; flags are words too
)

// An Arg declares an argument. It is positional and required unless it says otherwise,
// and can always be given as --Name.
type Arg struct {
	Name       string
	Summary    string
	Type       Type
	Flag       bool // optional, and given only as --Name
	Optional   bool
	List       bool
	Default    string
	Choices    []string
	Also       []string       // of a Bool: words that it takes as --Name=WORD, beside on and off
	Pattern    *regexp.Regexp // must match the value; anchor it
	Permission bool           // the value is appended to the command's permission
	Secret     bool           // never used in public, logged or audited
	MaxBytes   int            // if set, its own limit, outside MaxCommandBytes; its value is not audited
	MaxSize    int64          // of a File, in bytes; zero is the config's limit
	Min, Max   string         // of an Int or a Duration, written as a value is
	// ChoicesFrom, in place of Choices, returns them as they are now. It is asked at each run and for each
	// suggestion, but only for a caller who may run the command. The gate checks a value against them; Bind does not.
	ChoicesFrom func(context.Context) ([]string, error)
}

// Required reports whether the command cannot run without the argument.
func (a Arg) Required() bool { return !a.Flag && !a.Optional && a.Default == "" }

// Permission returns scope:name:noun:verb, for a Spec from a Catalog.
func (s *Spec) Permission() string { return s.base }

// Builtin reports whether the command is the bot's own.
func (s *Spec) Builtin() bool { return strings.HasPrefix(s.base, "bot:") }

// Name returns the command as people type it, without the prefix.
func (s *Spec) Name() string {
	if s.Verb == "run" {
		return s.Noun
	}
	return s.Noun + " " + s.Verb
}

// Arg finds an argument by name.
func (s *Spec) Arg(name string) (Arg, bool) {
	if i := slices.IndexFunc(s.Args, func(a Arg) bool { return a.Name == name }); i >= 0 {
		return s.Args[i], true
	}
	return Arg{}, false
}

// TakesSecret reports whether any argument is a secret.
func (s *Spec) TakesSecret() bool {
	return slices.ContainsFunc(s.Args, func(a Arg) bool { return a.Secret })
}

// Usage returns the command with its positional arguments, such as "!!role assign NAME WHO".
func (s *Spec) Usage() string {
	usage := "!!" + s.Name()
	if s.Short != "" {
		usage = "!!" + s.Short
	}
	for _, a := range s.Args {
		word := strings.ToUpper(a.Name)
		if a.List || a.Type == Text || a.Type == Rest {
			word += "…"
		}
		if a.Required() {
			usage += " " + word
		} else if !a.Flag {
			usage += " [" + word + "]"
		}
	}
	return usage
}

// Fingerprint differs between any two declarations that an approval should not carry over between.
func (s *Spec) Fingerprint() string {
	text := s.base + "\x00" + s.Version
	if s.Approvals != nil {
		text += fmt.Sprint("\x00", s.Approvals.Count, "\x00", s.Approvals.By)
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
}

// NamesRole reports whether being in the role with a name decides who approves the command, or whether anyone must.
func (s *Spec) NamesRole(name string) bool {
	a := s.Approvals
	return a != nil && (s.mayBeApprovers(name) || a.ReadsRole != nil && a.ReadsRole(name))
}
