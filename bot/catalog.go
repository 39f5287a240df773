package bot

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// A Catalog describes a set of commands. It never changes, and holds no handlers: only the gate has those.
type Catalog struct {
	specs  []*Spec
	byName map[[2]string]*Spec
	shorts map[string]*Spec
	verbs  map[string][]string
}

var wordPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,31}$`)

// NewCatalog checks the declarations, and indexes them. A built-in command is also found by the noun "bot:NOUN",
// and has that as its Noun where a team has taken its name.
func NewCatalog(controllers ...Controller) (*Catalog, error) {
	c := &Catalog{byName: map[[2]string]*Spec{}, shorts: map[string]*Spec{}, verbs: map[string][]string{}}
	names := namesOf(controllers)
	for _, controller := range controllers {
		for _, spec := range controller.Specs {
			if err := c.add(controller, spec, names); err != nil {
				return nil, fmt.Errorf("command %q: %w", spec.Name(), err)
			}
		}
	}
	for short, spec := range c.shorts {
		if c.verbs[short] != nil {
			return nil, fmt.Errorf("the noun %q is taken: it is short for %q", short, spec.Name())
		}
	}
	for _, spec := range c.specs {
		if err := c.addAliases(spec); err != nil {
			return nil, fmt.Errorf("command %q: %w", spec.Name(), err)
		}
	}
	slices.SortStableFunc(c.specs, func(a, b *Spec) int { return cmp.Compare(a.Noun, b.Noun) })
	return c, nil
}

func (c *Catalog) add(controller Controller, spec Spec, names teamNames) error {
	parts := []string{controller.Scope, controller.Name, spec.Noun, spec.Verb}
	for _, part := range parts {
		if !wordPattern.MatchString(part) {
			return fmt.Errorf("%q must be 1 to 32 lower-case letters, digits, - or _", part)
		}
	}
	spec.base = strings.Join(parts, ":")
	own := ownPrefix + spec.Noun
	if spec.Builtin() {
		names.giveWay(&spec)
	}
	switch {
	case spec.Run == nil:
		return fmt.Errorf("it has no handler")
	case controller.Scope == "ras" || config.TraitsOf(controller.Scope).BuiltIn:
		return fmt.Errorf("the scope %s is reserved", controller.Scope)
	case spec.Noun == "args":
		return fmt.Errorf("the noun args is reserved")
	case c.Find(spec.Noun, spec.Verb) != nil || c.shorts[spec.Short] != nil:
		return fmt.Errorf("it is declared twice")
	}
	spec.Run, spec.Args = nil, slices.Clone(spec.Args)
	for i, a := range spec.Args {
		spec.Args[i].List = a.List || a.Type == Words
	}
	if err := cmp.Or(checkArgs(&spec), checkRemainder(spec.Args), spec.checkApprovers()); err != nil {
		return err
	}
	if spec.Previews {
		spec.Args = append(spec.Args, Arg{Name: "dry-run", Type: Bool, Flag: true, Summary: "Show who would gain and lose what, and change nothing."})
	}
	c.specs = append(c.specs, &spec)
	c.index(spec.Noun, spec.Verb, &spec)
	if spec.Builtin() && spec.Noun != own {
		c.index(own, spec.Verb, &spec)
	}
	if spec.Short != "" {
		c.shorts[spec.Short] = &spec
	}
	return nil
}

func (c *Catalog) index(noun, verb string, spec *Spec) {
	c.byName[[2]string{noun, verb}] = spec
	c.verbs[noun] = append(c.verbs[noun], verb)
}

func checkArgs(spec *Spec) error {
	seen := map[string]bool{}
	for _, a := range spec.Args {
		switch {
		case !wordPattern.MatchString(a.Name):
			return fmt.Errorf("the argument name %q must be 1 to 32 lower-case letters, digits, - or _", a.Name)
		case a.Type == File && (spec.Job == nil || a.List || a.Permission || a.Default != ""):
			return fmt.Errorf("the file %s must be one file, with no default or permission, and its command a Job", a.Name)
		case seen[a.Name]:
			return fmt.Errorf("the argument %s is declared twice", a.Name)
		case !spec.Builtin() && slices.Contains([]string{"noun", "verb", "token", "dry-run"}, a.Name):
			return fmt.Errorf("the argument name %s is reserved", a.Name)
		case a.Permission && (a.List || a.Secret || !a.Required() && a.Default == ""):
			return fmt.Errorf("the argument %s is part of the permission, so it must be one value, required or with a default", a.Name)
		case a.Permission && slices.ContainsFunc(a.Choices, func(c string) bool { return !shiro.IsValue(c) }):
			return fmt.Errorf("the argument %s is part of the permission, so each choice must be one plain section", a.Name)
		case a.ChoicesFrom != nil && len(a.Choices) > 0:
			return fmt.Errorf("the argument %s has both Choices and ChoicesFrom", a.Name)
		}
		if err := a.checkBounds(); err != nil {
			return fmt.Errorf("min and max of %s: %w", a.Name, err)
		}
		for _, value := range a.defaults() {
			if _, err := a.Read(value); err != nil {
				return fmt.Errorf("the default of %s: %w", a.Name, err)
			}
		}
		seen[a.Name] = true
	}
	return nil
}

// checkRemainder makes sure that an argument which takes all that follows has a place to start, and hides no other.
func checkRemainder(args []Arg) error {
	for i, last := range args {
		if last.Type != Rest && last.Type != Words {
			continue
		}
		for j, a := range args {
			typedInPlace := !a.Flag && a.Type != File && !last.Flag
			switch {
			case j == i:
			case a.Type == Rest || a.Type == Words:
				return fmt.Errorf("the arguments %s and %s both take all that follows; keep one", last.Name, a.Name)
			case typedInPlace && (j > i || a.List || a.Type == Text):
				return fmt.Errorf("the argument %s takes all that follows, so %s must be a flag, or one word before it", last.Name, a.Name)
			}
		}
	}
	return nil
}

// Specs returns every command, by noun. The caller must not change them.
func (c *Catalog) Specs() []*Spec { return c.specs }

// Find returns a command, or nil.
func (c *Catalog) Find(noun, verb string) *Spec { return c.byName[[2]string{noun, verb}] }

// Short returns the command with a one-word name, or nil.
func (c *Catalog) Short(word string) *Spec { return c.shorts[word] }

// Verbs returns a noun's verbs, or nil for an unknown noun.
func (c *Catalog) Verbs(noun string) []string { return c.verbs[noun] }

// Lookup finds a command as a person or a program named it, or says what was probably meant.
// The verb is empty for a short name.
func (c *Catalog) Lookup(noun, verb string) (*Spec, error) {
	noun, verb = shiro.Fold(noun), shiro.Fold(verb)
	if spec := c.shorts[noun]; spec != nil && verb == "" {
		return spec, nil
	}
	if spec := c.Find(noun, cmp.Or(verb, "run")); spec != nil {
		return spec, nil
	}
	if verbs := c.verbs[noun]; verbs != nil {
		if near := Nearest(verb, verbs); near != "" {
			return nil, Errorf(Invalid, "There is no %s. Did you mean `!!%s`?", Code("!!"+noun+" "+verb), c.Find(noun, near).Name())
		}
		return nil, Errorf(Invalid, "`!!%s` needs one of these after it: %s. See `!!help %s`.", noun, strings.Join(verbs, ", "), noun)
	}
	var names []string
	for _, spec := range c.specs {
		names = append(names, spec.Noun, spec.Short)
	}
	if near := Nearest(noun, names); near != "" {
		return nil, Errorf(Invalid, "There is no command %s. Did you mean `!!%s`?", Code(noun), near)
	}
	return nil, Errorf(Invalid, "There is no command %s. `!!help` lists what you can run.", Code(noun))
}
