package config

import (
	"errors"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot/shiro"
)

// A Login is an outside service that vouches for people. Its kind decides which of the embedded settings it has.
type Login struct {
	Pos     Pos
	Kind    LoginKind `yaml:"kind"`
	Name    Name      `yaml:"name"`    // the kind, if left out
	Timeout Duration  `yaml:"timeout"` // for one whole check
	TTL     Duration  `yaml:"ttl"`     // how long a login lasts
	TLSCA   Path      `yaml:"tls_ca"`  // trusted in place of the system's authorities

	Colloquy `only:"colloquy"`
	RAS      `only:"ras"`
	OIDC     `only:"oidc"`
	LDAP     `only:"ldap"`
	Syncing  `only:"oidc,ldap"`
}

// LoginKind is colloquy, ras, oidc or ldap.
type LoginKind string

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *LoginKind) UnmarshalText(text []byte) error {
	word, err := oneOf(text, "colloquy", "ras", "oidc", "ldap")
	*k = LoginKind(word)
	return err
}

// Colloquy is the settings of a Colloquy authoriser.
type Colloquy struct {
	Address string `yaml:"address"`
	TLS     bool   `yaml:"tls"`
}

// RAS is the settings of a RAS script.
type RAS struct {
	URL        ScriptURL   `yaml:"url"`
	TiedTo     ScriptURL   `yaml:"tied_to"` // the URL that its users are tied to, if the script has moved
	Daisy      []ScriptURL `yaml:"daisy"`   // where else a password may be sent
	Default    bool        `yaml:"default"` // unknown names are tried here
	RequireUID bool        `yaml:"require_uid"`
	Idle       Duration    `yaml:"idle"` // ends a login that has idle_kick
	Guest      Guest       `yaml:"guest"`
	Roles      LoginRoles  `yaml:"roles"`
}

func (l *Login) defaults() {
	l.Timeout, l.TTL, l.Idle = Duration(5*time.Second), Duration(12*time.Hour), Duration(30*time.Minute)
}

func (l *Login) check() error {
	if l.Name == "" {
		l.Name = Name(l.Kind)
	}
	switch {
	case l.IsDirectory():
		return l.checkDirectory()
	case l.Kind == "ras" && l.URL.URL == nil:
		return badKey("url", "is missing")
	case l.Kind == "ras":
		return nil
	case l.TLSCA != "" && !l.TLS:
		return badKey("tls_ca", "needs tls: true")
	}
	l.Address = shiro.Fold(strings.TrimSpace(l.Address))
	return checkAddress("address", l.Address)
}

func checkLogins(logins []Login) error {
	for i, l := range logins {
		for _, earlier := range logins[:i] {
			switch {
			case l.Name == earlier.Name:
				return l.Pos.Errorf("two logins are named %s; give each its own name", l.Name)
			case l.Default && earlier.Default:
				return l.Pos.Errorf("%s and %s are both the default login; keep one", earlier.Name, l.Name)
			case l.Address != "" && l.Address == earlier.Address:
				return l.Pos.Errorf("%s and %s have the same address; keep one", earlier.Name, l.Name)
			}
		}
	}
	return nil
}

// A ScriptURL is an http or https URL, whose query or user may be a secret.
type ScriptURL struct{ URL *url.URL }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *ScriptURL) UnmarshalText(text []byte) error {
	u := webAddress(string(text))
	if u == nil || strings.Contains(u.RawQuery, " ") {
		return errors.New("must be a URL such as https://forum.example/auth.php")
	}
	s.URL = u
	return nil
}

// IsPrivilege reports whether a name is that of a RAS boolean under user.usergroup.
func IsPrivilege(name string) bool {
	switch name {
	case "can_login", "can_msg", "idle_kick", "can_action", "allow_pm", "allow_room_create", "allow_avatars", "can_random",
		"allow_bbcode", "allow_color", "msg_scroll", "filter_shout", "filter_profanity", "filter_word_replace", "can_nick",
		"is_admin", "allow_html", "can_kick", "can_affect_admin", "can_grant", "can_cloak", "can_see_cloak", "login_cloaked",
		"can_ban", "can_ban_subnet", "can_system_speak", "can_silence", "can_fnick", "can_launch_website", "can_transfer",
		"can_join_nopw", "can_topic", "can_close", "can_ipquery", "can_geo_locate", "can_query_ether", "can_clear_screen",
		"can_clear_history", "allow_img_tag", "is_speaker", "is_super_moderator", "can_enable_moderation", "is_unmoderated",
		"allow_admin_console", "can_view_transcripts":
		return true
	}
	return false
}

// MaxLevel is the highest RAS level.
const MaxLevel = 20

// settingKey returns a RAS setting's short name, however it is written.
func settingKey(key string) string { return strings.TrimPrefix(canonical(key), "user.usergroup.") }

// Guest gives the RAS settings that a reply leaves out, by their names under user.usergroup.
// Once checked, its keys are in lower case and its booleans are 0 or 1.
type Guest map[string]string

func (g *Guest) check() error {
	clean := Guest{}
	for _, key := range slices.Sorted(maps.Keys(*g)) {
		name, value := settingKey(key), strings.TrimSpace((*g)[key])
		n, notNumber := strconv.ParseUint(value, 10, 31)
		switch {
		case name == "can_login":
			return badKey(canonical(key), "has no guest default: only the script can admit someone")
		case IsPrivilege(name):
			on, err := ParseBool(value)
			if err != nil && value != "0" && value != "1" {
				return badKey(canonical(key), "%v", err)
			}
			on = on || value == "1"
			if on {
				value = "1"
			} else {
				value = "0"
			}
		case name == "level" && (notNumber != nil || n > MaxLevel):
			return badKey(canonical(key), "must be a whole number up to %d", MaxLevel)
		case (name == "post_delay" || name == "max_msg_length") && notNumber != nil:
			return badKey(canonical(key), "%v", errNotWhole)
		case !slices.Contains([]string{"level", "post_delay", "max_msg_length", "title"}, name):
			return badKey(canonical(key), "is not a RAS privilege such as can_msg, nor level, title, post_delay or max_msg_length")
		}
		clean[name] = value
	}
	*g = clean
	return nil
}

// LoginRoles maps what a RAS script says of a person to the names of roles.
// Once checked, each key is a privilege, "group N" or "level N".
type LoginRoles map[string][]string

var numberedKey = regexp.MustCompile(`^(group|level)[ _.:]*0*([1-9]\d{0,9})$`)

func (r *LoginRoles) check() error {
	clean := LoginRoles{}
	for _, key := range slices.Sorted(maps.Keys(*r)) {
		name := settingKey(key)
		if parts := numberedKey.FindStringSubmatch(name); parts != nil {
			if n, _ := strconv.Atoi(parts[2]); parts[1] == "level" && n > MaxLevel {
				return badKey(canonical(key), "is above the highest level, %d", MaxLevel)
			}
			name = parts[1] + " " + parts[2]
		} else if !IsPrivilege(name) {
			return badKey(canonical(key), "is not a RAS privilege such as can_kick, nor a group or a level from 1 up, such as group 5 or level 10")
		}
		roles := strings.Fields(strings.ReplaceAll(strings.Join((*r)[key], " "), ",", " "))
		if len(roles) == 0 {
			return badKey(canonical(key), "needs the name of a role")
		}
		clean[name] = append(clean[name], roles...)
	}
	*r = clean
	return nil
}
