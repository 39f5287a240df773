package bot

import (
	"slices"
	"strings"

	"github.com/grantbot/grantbot/config"
)

// AllMessages is the grant of every message permission of the built-in kinds of listener.
const AllMessages = "shell,http,device,discord,irc,slack,args:*:text,json,file"

// MessagesOf returns the grant of every message permission of one kind of listener.
func MessagesOf(kind string) string { return kind + ":*:text,json,file" }

// IsMessagePermission is Kinds.IsMessagePermission for a bot with only the built-in kinds.
func IsMessagePermission(permission string) bool { return Kinds(nil).IsMessagePermission(permission) }

// Kinds has the kind of each listener, by name.
type Kinds map[string]string

// IsMessagePermission reports whether a folded permission is kind:name:type, for a built-in kind or for a listener of this bot.
// Tokens do not narrow these, so another service's device:lamp:on must not pass for one.
func (k Kinds) IsMessagePermission(permission string) bool {
	kind, rest, _ := strings.Cut(permission, ":")
	name, format, _ := strings.Cut(rest, ":")
	switch Format(format) {
	case FormatText, FormatJSON, FormatFile:
		return config.TraitsOf(kind).BuiltIn || k[name] == kind && isAdded(kind)
	}
	return false
}

// isAdded is true of a kind that a Go program brings. Outside logins have identities, and no listener.
func isAdded(kind string) bool {
	return kind != "" && kind != "login" && !config.TraitsOf(kind).BuiltIn
}

// Added returns the kinds that are not built in, in order. Each reserves its scope in this bot only.
func (k Kinds) Added() []string {
	var added []string
	for _, kind := range k {
		if isAdded(kind) {
			added = append(added, kind)
		}
	}
	slices.Sort(added)
	return slices.Compact(added)
}

// AllMessages returns the grant of every message permission of this bot.
func (k Kinds) AllMessages() string { return strings.Join(append(k.Added(), AllMessages), ",") }

// Of returns the traits of the listener that an identity, a group or a channel belongs to.
func (k Kinds) Of(qualified string) config.Traits {
	listener, _, _ := strings.Cut(qualified, "/")
	return config.TraitsOf(k[listener])
}
