package config

import (
	"errors"
	"net"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/grantbot/grantbot/bot/shiro"
)

// IRC is the settings of an irc listener.
type IRC struct {
	Server   string      `yaml:"server"`
	TLS      *bool       `yaml:"tls"`    // left out: see UsesTLS
	TLSCA    Path        `yaml:"tls_ca"` // trusted in place of the system's certificates
	Password Secret      `yaml:"password"`
	SASL     *SASL       `yaml:"sasl"`
	Nick     string      `yaml:"nick"`
	Channels IRCChannels `yaml:"channels"`
	SendRate Rate        `yaml:"send_rate"` // lines, for the whole connection
}

func (i *IRC) defaults() { i.Nick, i.SendRate = "grantbot", Rate{5, 5 * time.Second} }

// UsesTLS reports whether to connect with TLS. Unless the config says, only this machine's plain ports go without.
func (i *IRC) UsesTLS() bool {
	if i.TLS != nil {
		return *i.TLS
	}
	host, port, _ := net.SplitHostPort(i.Server)
	local := strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
	return !local || port == "6697" || i.TLSCA != ""
}

// SASL is the bot's own services account.
type SASL struct {
	Account  string `yaml:"account"` // the nick, if left out
	Password Secret `yaml:"password"`
}

func (s *SASL) check() error {
	if s.Password == "" {
		return errors.New("sasl needs a password")
	}
	if strings.ContainsRune(s.Account+string(s.Password), 0) {
		return errors.New("sasl cannot carry a NUL character")
	}
	return nil
}

// IRCChannels are the channels that the bot joins.
type IRCChannels []IRCChannel

// check catches `channels: #ops`, which YAML reads as nothing and a comment.
func (c *IRCChannels) check() error {
	if *c == nil {
		return errors.New(`channels is empty; # starts a comment, so write ["#ops"], or [] for none`)
	}
	return nil
}

// An IRCChannel is written "#name", or "#name KEY".
type IRCChannel struct {
	Name string
	Key  Secret
}

var (
	ircChannel = regexp.MustCompile(`^([#&][^\s,]+)(?: +([^\s,:][^\s,]*))?$`)
	ircNick    = regexp.MustCompile("^[A-Za-z\\[-`{-}][-0-9A-Za-z\\[-`{-}]*$")
	ircAccount = regexp.MustCompile(`^[^\s&#@*!,:][^\s@*!,]*$`)
)

// fitsIRC does what the patterns leave out: counts and classes of Unicode in them would take megabytes.
func fitsIRC(text string, limit int) bool {
	return len(text) <= limit && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *IRCChannel) UnmarshalText(text []byte) error {
	parts := ircChannel.FindStringSubmatch(string(text))
	if parts == nil || !fitsIRC(parts[1], 128) || !fitsIRC(parts[2], 64) {
		return errors.New(`must be one channel in quotes, such as "#ops", or "#ops KEY"`)
	}
	c.Name, c.Key = parts[1], Secret(parts[2])
	return nil
}

func (l *Listener) checkIRC() error {
	irc := &l.IRC
	irc.Server, irc.Nick = strings.TrimSpace(irc.Server), strings.TrimSpace(irc.Nick)
	switch {
	case checkAddress("server", irc.Server) != nil || strings.HasPrefix(irc.Server, ":"):
		return badKey("server", "must be HOST:PORT, such as irc.example:6697")
	case !ircNick.MatchString(irc.Nick) || !fitsIRC(irc.Nick, 30):
		return badKey("nick", "must be 1 to 30 letters, digits or -_[]\\^{}|, and not start with a digit or -")
	case irc.TLSCA != "" && !irc.UsesTLS():
		return badKey("tls_ca", "needs tls")
	case strings.ContainsAny(string(irc.Password), "\x00\r\n") || len(irc.Password) > 400:
		return badKey("password", "must be one line of at most 400 bytes")
	}
	if irc.SASL != nil && irc.SASL.Account == "" {
		irc.SASL.Account = irc.Nick
	}
	seen := map[string]bool{}
	for _, channel := range irc.Channels {
		name := shiro.Fold(channel.Name)
		if seen[name] {
			return badKey("channels", "has %s twice", name)
		}
		seen[name] = true
	}
	for i, owner := range l.Owners {
		l.Owners[i] = shiro.Fold(strings.TrimPrefix(strings.TrimSpace(owner), "@"))
		if !ircAccount.MatchString(l.Owners[i]) || !fitsIRC(l.Owners[i], 200) {
			return badKey("owners", "must be the names of services accounts, such as ada; a mask will not do")
		}
	}
	return nil
}
