package config

import (
	"cmp"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Syncing is the settings that OpenID Connect and LDAP logins share.
type Syncing struct {
	Sync       Duration `yaml:"sync"`        // how often people are checked again
	StaleAfter Duration `yaml:"stale_after"` // how long groups count after they were last told
}

func (s *Syncing) defaults() {
	s.Sync, s.StaleAfter = Duration(5*time.Minute), Duration(12*time.Hour)
}

// OIDC is the settings of an OpenID Connect provider.
type OIDC struct {
	Issuer       string   `yaml:"issuer"`
	FirstIssuer  string   `yaml:"tied_to"` // the issuer that its users are tied to, if the provider has moved
	ClientID     string   `yaml:"client_id"`
	ClientSecret Secret   `yaml:"client_secret"`
	Scopes       []string `yaml:"scopes"` // left out, those that the bot can use and the provider offers
	GroupsClaim  string   `yaml:"groups_claim"`
	Consent      bool     `yaml:"consent"` // send prompt=consent with offline_access, as the standard demands
}

func (o *OIDC) defaults() { o.GroupsClaim, o.Consent = "groups", true }

// LDAP is the settings of an LDAP directory.
type LDAP struct {
	LDAPURL       string `yaml:"url"`
	BindDN        string `yaml:"bind_dn"`
	BindPassword  Secret `yaml:"bind_password"`
	Base          string `yaml:"base"`
	UserFilter    string `yaml:"user_filter"`
	NameAttribute string `yaml:"name_attribute"` // left out, uid or sAMAccountName
	GroupBase     string `yaml:"group_base"`     // left out, Base
	GroupFilter   string `yaml:"group_filter"`
}

func (l *LDAP) defaults() {
	l.UserFilter = "(|(objectClass=person)(objectClass=posixAccount))"
	l.GroupFilter = "(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup)(objectClass=group))"
}

// IsDirectory reports whether a login has groups that are subjects, and goes on vouching for its people.
func (l *Login) IsDirectory() bool { return l.Kind == "oidc" || l.Kind == "ldap" }

func (l *Login) checkDirectory() error {
	switch {
	case slices.Contains([]Name{"local", "device", "login"}, l.Name):
		return badKey("name", "%s is reserved; choose another", l.Name)
	case l.Sync < Duration(time.Second):
		return badKey("sync", "must be 1s or more")
	case l.StaleAfter < l.Sync:
		return badKey("stale_after", "must be at least as long as sync, or groups would stop counting between two syncs")
	case l.Kind == "oidc":
		return l.checkOIDC()
	}
	return l.checkLDAP()
}

func (l *Login) checkOIDC() error {
	l.Issuer, l.FirstIssuer, l.ClientID = strings.TrimSpace(l.Issuer), strings.TrimSpace(l.FirstIssuer), strings.TrimSpace(l.ClientID)
	l.ClientSecret, l.GroupsClaim = Secret(strings.TrimSpace(string(l.ClientSecret))), strings.TrimSpace(l.GroupsClaim)
	l.Scopes = strings.Fields(strings.Join(l.Scopes, " "))
	if err := cmp.Or(required("issuer", l.Issuer), required("client_id", l.ClientID)); err != nil {
		return err
	}
	if !isBaseURL(l.Issuer) {
		return badKey("issuer", "must be a URL such as https://id.example, with no login or query")
	}
	if u := webAddress(l.Issuer); u == nil || u.Scheme != "https" && !isThisMachine(u.Hostname()) {
		return badKey("issuer", "must be https, unless it is on this machine")
	}
	return nil
}

func isThisMachine(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return host == "localhost" || ip.IsLoopback()
}

var attributeName = regexp.MustCompile(`^([A-Za-z][A-Za-z0-9-]*)?$`)

func (l *Login) checkLDAP() error {
	for _, text := range []*string{&l.LDAPURL, &l.BindDN, &l.Base, &l.UserFilter, &l.NameAttribute, &l.GroupBase, &l.GroupFilter} {
		*text = strings.TrimSpace(*text)
	}
	if l.GroupBase == "" {
		l.GroupBase = l.Base
	}
	u, err := url.Parse(strings.TrimSuffix(l.LDAPURL, "/"))
	switch {
	case l.LDAPURL == "":
		return badKey("url", "is missing")
	case err != nil || u.Scheme != "ldap" && u.Scheme != "ldaps" || u.Hostname() == "" || u.User != nil || u.Path+u.RawQuery != "":
		return badKey("url", "must be like ldaps://ldap.example, or ldap://ldap.example for StartTLS")
	case (l.BindDN == "") != (l.BindPassword == ""):
		return badKey("bind_dn", "and bind_password go together")
	case !attributeName.MatchString(l.NameAttribute):
		return badKey("name_attribute", "must be an attribute's name, such as mail")
	}
	l.LDAPURL = u.String()
	return required("base", l.Base)
}

// SCIM lets a provider push the people and groups of an OpenID Connect login.
type SCIM struct {
	Pos   Pos
	Login Name   `yaml:"login"`
	Token Secret `yaml:"token"`
	Claim string `yaml:"claim"` // the one that equals a person's externalId
}

func (s *SCIM) defaults() { s.Claim = "sub" }

func (s *SCIM) check() error {
	s.Token, s.Claim = Secret(strings.TrimSpace(string(s.Token))), strings.TrimSpace(s.Claim)
	if len(s.Token) < 16 {
		return badKey("token", "must be 16 characters or more, and random: whoever has it controls the directory's groups")
	}
	return cmp.Or(required("login", string(s.Login)), required("claim", s.Claim))
}

// Membership is what Discord and Slack listeners have for those who leave the platform.
type Membership struct {
	MembersOnly bool     `yaml:"members_only"` // whoever is no longer a member there is disabled
	MembersSync Duration `yaml:"members_sync"`
}

func (m *Membership) defaults() { m.MembersSync = Duration(5 * time.Minute) }

// checkDirectories has the rules that span logins, listeners and scim.
func (c *Config) checkDirectories() error {
	for _, listener := range c.Listeners {
		switch {
		case listener.MembersOnly && listener.Kind == "discord" && len(listener.Guilds) == 0:
			return listener.Pos.Errorf("members_only needs guilds: the servers that people must be in")
		case listener.MembersOnly && listener.MembersSync < Duration(time.Second):
			return listener.Pos.Errorf("members_sync must be 1s or more")
		}
		for _, l := range c.Logins {
			if l.IsDirectory() && l.Name == listener.Name {
				return l.Pos.Errorf("a login and a listener are both named %s, so their groups would be one; rename either", l.Name)
			}
		}
	}
	if c.SCIM != nil && !slices.ContainsFunc(c.Logins, func(l Login) bool { return l.Name == c.SCIM.Login && l.Kind == "oidc" }) {
		return c.SCIM.Pos.Errorf("scim.login must be the name of an oidc login under logins:")
	}
	return nil
}

// A Switch is on unless the config turns it off.
type Switch struct{ Off bool }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Switch) UnmarshalText(text []byte) error {
	on, err := ParseBool(string(text))
	s.Off = !on
	return err
}
