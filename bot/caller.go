package bot

import (
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/grantbot/grantbot/bot/shiro"
	"github.com/grantbot/grantbot/config"
)

// An Endpoint names a listener or a parser.
type Endpoint struct{ Kind, Name string }

// A Format is the last section of a message permission.
type Format string

// The formats of a message.
const (
	FormatText Format = "text"
	FormatJSON Format = "json"
	FormatFile Format = "file"
)

// Permission returns the message permission for a format at this endpoint.
func (e Endpoint) Permission(f Format) string { return e.Kind + ":" + e.Name + ":" + string(f) }

// Qualify returns LISTENER/ID, the form in which identities and channels are kept.
func (e Endpoint) Qualify(id string) string { return e.Name + "/" + id }

// Group returns LISTENER/&ID, the form in which platform groups are kept.
func (e Endpoint) Group(id string) string { return e.Name + "/&" + id }

var listenerName = regexp.MustCompile(`^[\w-]{1,32}$`)

// IsUID reports whether text can follow LISTENER/ in a command: it is 1 to 200 visible characters.
func IsUID(text string) bool {
	return text != "" && utf8.RuneCountInString(text) <= 200 &&
		!strings.ContainsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
}

// Qualified returns LISTENER/ID in its standard form, or "" for any other word. kinds has each listener's kind, by name.
func Qualified(word string, kinds map[string]string) string {
	listener, id, _ := strings.Cut(word, "/")
	if !IsUID(id) || !listenerName.MatchString(listener) {
		return ""
	}
	listener = shiro.Fold(listener)
	if config.TraitsOf(kinds[listener]).Caseless {
		id = shiro.Fold(id)
	}
	return listener + "/" + id
}

// IsGroup reports whether a qualified id is a platform group's.
func IsGroup(id string) bool {
	_, rest, _ := strings.Cut(id, "/")
	return strings.HasPrefix(rest, "&")
}

// A Proof is how a caller came to be its user.
type Proof string

// The proofs. A caller that is not logged in has none.
const (
	ByLink     Proof = "link"
	ByPassword Proof = "password"
	ByToken    Proof = "token"
	ByOwner    Proof = "owner" // an owner's login as someone else
	ByDevice   Proof = "device"
	ByProvider Proof = "provider" // an access token from a login's provider
	ByWorkload Proof = "workload" // a JWT that a rule in the config trusts
)

// A Caller is who is speaking, and from where. It holds no rights: those are looked up at each use.
type Caller struct {
	// Set by the listener.
	Listener Endpoint
	UID      string   // the platform's stable id; empty if it has none
	Label    string   // a display name: a suggestion for a user's name, never an identity
	Owner    bool     // listed among the listener's owners
	Groups   []string // from Endpoint.Group; none in a direct message
	Channel  string   // from Endpoint.Qualify; empty in a direct message

	// Set from the session, the token or the device's key.
	UserID  string
	User    string // the name
	Proof   Proof
	TokenID string
	LoginID string // the outside login, if any
	Device  *Device

	// Set by whatever makes a caller of a program.
	Via     Via
	ViaName string // which schedule, hook, workload or agent; only to be shown
	// For a workload, or an agent with a provider's token: a digest of the rule that let it in, and what its JWT says. The map is never changed.
	Rule   string
	Claims map[string]string
}

// A Device speaks alone, with its approver as the Caller's user, or for the person with the Caller's UID.
type Device struct {
	ID       string   // empty for the shared password
	Approver string   // a user ID; empty for the shared password
	Grants   []string // the shared password's grants
}

// Identity returns LISTENER/UID, or "" for a caller with no uid.
func (c *Caller) Identity() string {
	if c.UID == "" {
		return ""
	}
	return c.Listener.Qualify(c.UID)
}

// ActsAsOwner reports whether the caller holds * as an owner, which it does while not logged in.
func (c *Caller) ActsAsOwner() bool { return c.Owner && c.Proof == "" }

// Name is what to call the caller: its user's name, or else its identity.
func (c *Caller) Name() string {
	if c.User != "" {
		return c.User
	}
	return c.Identity()
}

// LoggedOut returns the caller as its listener alone knows it. A program stays a program.
func (c *Caller) LoggedOut() Caller {
	return Caller{Listener: c.Listener, UID: c.UID, Label: c.Label, Owner: c.Owner, Groups: c.Groups, Channel: c.Channel, Via: c.Via, ViaName: c.ViaName}
}

// A Seat is where a login would be kept. With an empty ID there is nowhere: nobody stays logged in.
type Seat struct {
	ID        string
	TTL, Idle time.Duration // zero is no limit
	Label     string        // what a list of sessions calls it
}

// A Who is someone named in a command: by a user's name, or by an identity or a group.
type Who struct {
	Name   string   // a user's name, if that is what was given
	ID     string   // else LISTENER/UID or LISTENER/&GROUP
	Label  string   // the platform's name for it, if known
	Groups []string // the person's platform groups, if known
}
