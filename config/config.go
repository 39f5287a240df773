// Package config turns YAML into checked settings.
package config

import (
	_ "embed" // for the reference config
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"
	"unicode"
)

// Reference is the commented config that "grantbot init" writes, and that serves when there is no file.
//
//go:embed reference.yml
var Reference string

// Config is a whole grantbot.yml.
type Config struct {
	File string // the file it came from; empty for the reference config
	Dir  string // that file's folder, absolute
	// Warnings are about what is read, but may not be as it was meant.
	Warnings []error

	Prefix      string       `yaml:"prefix"`
	Tokens      Tokens       `yaml:"tokens"`
	Store       Store        `yaml:"store"`
	Listeners   []Listener   `yaml:"listeners"`
	Controllers []Controller `yaml:"controllers"` // from Load, those of included files too
	Include     []Path       `yaml:"include"`
	Runs        Runs         `yaml:"runs"`
	Schedules   []Schedule   `yaml:"schedules"`
	Hooks       []Hook       `yaml:"hooks"`
	Logins      []Login      `yaml:"logins"`
	SCIM        *SCIM        `yaml:"scim"`
	Passwords   Switch       `yaml:"local_passwords"`
	Workloads   []Workload   `yaml:"workloads"`
	MCP         *MCP         `yaml:"mcp"` // nil is off
	Devices     Devices      `yaml:"devices"`
	Requests    Requests     `yaml:"requests"`
	Audit       Audit        `yaml:"audit"`
	Log         Log          `yaml:"log"`
	// ShutdownTimeout is how long running commands may take to finish when the bot is stopped.
	ShutdownTimeout Duration `yaml:"shutdown_timeout"`
}

// Load reads a config file, or the reference config if file is empty.
func Load(file string, env func(string) (string, bool)) (*Config, error) {
	src := Source{Name: "reference config", Data: []byte(Reference), Env: env}
	if file != "" {
		data, err := readBounded(file)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("there is no config file %s; `grantbot init` writes one", file)
		} else if err != nil {
			return nil, fmt.Errorf("cannot read the config: %w", err)
		}
		src.Name, src.Data = file, data
	}
	files, err := new(Files).with(src)
	if err != nil {
		return nil, err
	}
	c, err := DecodeFiles(files)
	if err != nil {
		return nil, err
	}
	c.File = file
	c.Dir, err = filepath.Abs(filepath.Dir(file))
	return c, err
}

func (c *Config) defaults() {
	c.Prefix, c.ShutdownTimeout = "!!", Duration(30*time.Second)
}

func (c *Config) check() error {
	if c.Prefix == "" || len(c.Prefix) > 16 || strings.ContainsFunc(c.Prefix, unicode.IsSpace) || strings.Contains(c.Prefix, "`") {
		return badKey("prefix", "must be 1 to 16 characters, with no space or backtick")
	}
	if c.Store.Postgres != "" && c.Tokens.Secret == "" && c.Tokens.SecretFile == "" {
		return badKey("store", "is PostgreSQL, so tokens needs a secret or secret_file that all replicas share")
	}
	return errors.Join(checkListeners(c.Listeners), checkControllers(c.Controllers), checkTriggers(c), checkLogins(c.Logins),
		c.checkPrograms(), c.checkDirectories(), c.Requests.checkChannel(c.Listeners))
}

// Tokens says how JWTs are signed. A secret is a string for HS256, or an RSA key in PEM for RS256.
type Tokens struct {
	Pos        Pos
	Issuer     string   `yaml:"issuer"`
	Audience   []string `yaml:"audience"`
	Secret     Secret   `yaml:"secret"`
	SecretFile Path     `yaml:"secret_file"`
	OldSecrets []Secret `yaml:"old_secrets"` // for verifying tokens and reading what was sealed
	OldFiles   []Path   `yaml:"old_secret_files"`
}

func (t *Tokens) defaults() { t.Issuer, t.Audience = "grantbot", []string{"grantbot"} }

func (t *Tokens) check() error {
	switch {
	case t.Secret != "" && t.SecretFile != "":
		return badKey("secret_file", "cannot stand beside secret; keep one")
	case t.Issuer == "":
		return badKey("issuer", "must not be empty")
	case len(t.Audience) == 0 || t.Audience[0] == "":
		return badKey("audience", "must not be empty")
	}
	return nil
}

// Store chooses PostgreSQL. Left empty, the store is Badger, in the data folder.
type Store struct {
	Postgres Secret `yaml:"postgres"`
}

// Audit says how long the trail is kept, and whether it also goes to the log.
type Audit struct {
	Retention Duration `yaml:"retention"`
	Log       bool     `yaml:"log"`
}

func (a *Audit) defaults() { a.Retention = Duration(90 * 24 * time.Hour) }

// Log shapes what goes to standard error.
type Log struct {
	Level  Name `yaml:"level"` // empty: warn in the terminal chat, else info
	Format Name `yaml:"format"`
}

func (l *Log) defaults() { l.Format = "text" }

func (l *Log) check() error {
	if _, err := oneOf([]byte(l.Level), "debug", "info", "warn", "error"); err != nil && l.Level != "" {
		return badKey("level", "%v", err)
	}
	if _, err := oneOf([]byte(l.Format), "text", "json"); err != nil {
		return badKey("format", "%v", err)
	}
	return nil
}

// Requests says where requests for approval are announced, and how long they wait.
type Requests struct {
	Pos     Pos
	Channel string   `yaml:"channel"` // LISTENER/CHANNEL
	TTL     Duration `yaml:"ttl"`
	Ping    bool     `yaml:"ping"` // those who can approve are notified
}

func (r *Requests) defaults() { r.TTL = Duration(24 * time.Hour) }

// checkChannel lets the listener be one that only another replica runs.
func (r *Requests) checkChannel(listeners []Listener) error {
	if r.Channel == "" {
		return nil
	}
	name, channel, _ := strings.Cut(r.Channel, "/")
	if name == "" || channel == "" {
		return r.Pos.Errorf("requests.channel must be LISTENER/CHANNEL, such as main/123456789 or net/#ops")
	}
	for _, l := range listeners {
		if strings.EqualFold(string(l.Name), name) && l.Kind == "http" {
			return r.Pos.Errorf("requests.channel must be on a chat listener, and %s is HTTP", name)
		}
	}
	return nil
}
