package config

import (
	"fmt"
	"os"
	"strings"
	"time"
)

// A Link is one file in auth.d. Its kind decides which of the embedded settings it has.
type Link struct {
	Pos         Pos
	Kind        LinkKind `yaml:"kind"`
	Permissions []Grant  `yaml:"permissions"` // what it is asked about; left out: every command
	Silent      bool     `yaml:"silent"`
	OnError     Name     `yaml:"on_error"`
	Warnings    []error  // what is read, but may not be as it was meant

	RuleLink `only:"rule"`
	SlowLink `only:"http,exec"`
	HTTPLink `only:"http"`
	ExecLink `only:"exec"`
}

// LinkKind is rule, http or exec.
type LinkKind string

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *LinkKind) UnmarshalText(text []byte) error {
	word, err := oneOf(text, "rule", "http", "exec")
	*k = LinkKind(word)
	return err
}

// A RuleLink gives its answer when an expression is true.
type RuleLink struct {
	When    Template `yaml:"when"` // left out: always
	WhenPos Pos
	Answer  Name   `yaml:"answer"`
	Reason  string `yaml:"reason"`
}

// SlowLink is what the links that ask something outside the bot share.
type SlowLink struct {
	Timeout Duration `yaml:"timeout"`
	Cache   Duration `yaml:"cache"` // zero: ask every time
}

// An HTTPLink posts the facts to a URL.
type HTTPLink struct {
	URL     Template            `yaml:"url"`
	Headers map[string]Template `yaml:"headers"`
}

// An ExecLink writes the facts to a program.
type ExecLink struct {
	Run []Template          `yaml:"run"`
	Env map[string]Template `yaml:"env"`
}

// DecodeLink reads a file in auth.d.
func DecodeLink(src Source) (*Link, error) {
	l := &Link{}
	src.warnings = &l.Warnings
	root, err := src.decodeMarked(l)
	if err != nil {
		return nil, err
	}
	// Either, left out, means "all". One that is there and empty is more likely a slip.
	if n := root.get("permissions"); n != nil && len(l.Permissions) == 0 {
		return nil, src.at(n).Errorf("permissions is empty; list some, or leave it out for every command")
	}
	if n := root.get("when"); n != nil {
		l.WhenPos = src.at(n)
		if strings.TrimSpace(string(l.When)) == "" {
			return nil, l.WhenPos.Errorf("when is empty; write an expression, or leave it out for always")
		}
	}
	return l, nil
}

func (l *Link) defaults() { l.OnError, l.Timeout = "deny", Duration(2*time.Second) }

func (l *Link) check() error {
	if _, err := oneOf([]byte(l.OnError), "deny", "pass"); err != nil {
		return badKey("on_error", "%v", err)
	}
	l.Reason = strings.TrimSpace(l.Reason)
	switch {
	case l.Kind == "":
		return badKey("kind", "is missing")
	case l.Kind == "http" && l.URL == "":
		return badKey("url", "is missing")
	case l.Kind == "http":
		return checkHeaders(l.Headers)
	case l.Kind == "exec" && len(l.Run) == 0:
		return badKey("run", "is missing")
	case l.Kind == "exec":
		return checkEnv(l.Env)
	}
	if _, err := oneOf([]byte(l.Answer), "allow", "deny", "pass"); err != nil {
		return badKey("answer", "%v", err)
	}
	return nil
}

// ReadFile reads a file that is watched for changes. It refuses what could block or never end, such as a pipe,
// and a file over 16 MiB.
func ReadFile(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	}
	return readBounded(path)
}
