package config

import (
	"cmp"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A Workload trusts the JWTs that a CI service or a cluster gives its jobs, if they have certain claims.
type Workload struct {
	Pos      Pos
	Name     Name   `yaml:"name"`
	Issuer   string `yaml:"issuer"`
	Audience string `yaml:"audience"`
	// Claims has, for each claim, the values of which the JWT must have one.
	Claims map[string][]string `yaml:"claims"`
	As     string              `yaml:"as"` // a service user's name

	// The issuer's keys, as a JWK set. With neither, the issuer is asked where they are.
	KeysURL  string `yaml:"keys_url"`
	KeysFile Path   `yaml:"keys_file"`
	TLSCA    Path   `yaml:"tls_ca"`
}

func (w *Workload) check() error {
	w.Issuer, w.Audience, w.As = strings.TrimSpace(w.Issuer), strings.TrimSpace(w.Audience), strings.TrimSpace(w.As)
	err := cmp.Or(required("name", string(w.Name)), required("issuer", w.Issuer), required("as", w.As))
	switch {
	case err != nil:
		return err
	case w.Audience == "":
		return badKey("audience", "is missing; it keeps out tokens that were made for another service, so use this bot's URL")
	case isSharedIssuer(w.Issuer) && (strings.HasPrefix(w.Audience, "https://github.com/") || w.Audience == "https://gitlab.com"):
		return badKey("audience", "is the one that jobs get by default, and send to other services too; use this bot's URL")
	case w.KeysURL != "" && w.KeysFile != "":
		return badKey("keys_file", "cannot stand beside keys_url; keep one")
	case w.KeysURL != "" && !IsSafeURL(w.KeysURL):
		return badKey("keys_url", "must be an https URL")
	case w.KeysURL == "" && w.KeysFile == "" && !IsSafeURL(w.Issuer):
		return badKey("issuer", "must be an https URL, unless keys_file or keys_url has its keys")
	}
	return w.checkClaims()
}

// IsSafeURL reports whether nobody on the way could change what a URL answers: it is https, or on this machine.
func IsSafeURL(text string) bool {
	u := webAddress(text)
	if u == nil || u.User != nil {
		return false
	}
	ip, _ := netip.ParseAddr(u.Hostname()) // the zero address is no loopback
	return u.Scheme == "https" || ip.IsLoopback() || u.Hostname() == "localhost"
}

// isSharedIssuer is true of the services that give a token to anyone who asks.
func isSharedIssuer(issuer string) bool {
	return slices.Contains([]string{"https://token.actions.githubusercontent.com", "https://gitlab.com"}, strings.TrimRight(issuer, "/"))
}

func (w *Workload) checkClaims() error {
	for name, values := range w.Claims {
		switch {
		case name == "iss" || name == "aud":
			return badKey("claims", "cannot have %s; that is what issuer and audience are for", name)
		case len(values) == 0 || slices.Contains(values, ""):
			return badKey("claims", "has no value for %.40q", name)
		case slices.ContainsFunc(values, func(value string) bool { return strings.Contains(value, "*") }):
			return badKey("claims", "has a * in %.40q, but values are matched whole; list each one", name)
		}
	}
	switch {
	case len(w.Claims) == 0:
		return badKey("claims", "is missing; without one, such as repository_id, every job of that issuer would get in")
	case isSharedIssuer(w.Issuer) && !w.pinsID() && w.projectName() == "":
		return badKey("claims", "do not say whose job it is, so anyone's would get in; add repository_id, or project_id on GitLab")
	}
	return nil
}

// pinsID reports whether an id says whose job it is. That of whoever set it off does not: a comment in a stranger's
// repository starts the stranger's job, under the commenter's id.
func (w *Workload) pinsID() bool {
	ids := []string{"repository_id", "repository_owner_id", "enterprise_id", "project_id", "namespace_id"}
	// GitHub's newer subjects are like repo:OWNER@ID/REPO@ID:….
	hasNoID := func(subject string) bool {
		repository, _, _ := strings.Cut(strings.TrimPrefix(subject, "repo:"), ":")
		return !strings.HasPrefix(subject, "repo:") || !strings.Contains(repository, "@")
	}
	return slices.ContainsFunc(ids, func(id string) bool { return w.Claims[id] != nil }) ||
		w.Claims["sub"] != nil && !slices.ContainsFunc(w.Claims["sub"], hasNoID)
}

// passingName returns a pinned claim that is a name which someone else can take once it is given up, and the id to pin beside it.
// Both are empty if there is none.
func (w *Workload) passingName() (name, id string) {
	switch {
	case w.projectName() != "" && !w.pinsID():
		return w.projectName(), "repository_id or repository_owner_id, or project_id on GitLab"
	case w.Claims["actor"] != nil && w.Claims["actor_id"] == nil:
		return "actor", "actor_id"
	case w.Claims["user_login"] != nil && w.Claims["user_id"] == nil:
		return "user_login", "user_id"
	}
	return "", ""
}

// projectName returns a pinned claim that says by a name whose job it is, or "".
func (w *Workload) projectName() string {
	names := []string{"repository", "repository_owner", "workflow_ref", "enterprise", "project_path", "namespace_path"}
	namesProject := func(subject string) bool {
		return isSharedIssuer(w.Issuer) || strings.HasPrefix(subject, "repo:") || strings.HasPrefix(subject, "project_path:")
	}
	for _, name := range slices.Sorted(maps.Keys(w.Claims)) {
		if slices.Contains(names, name) || name == "sub" && slices.ContainsFunc(w.Claims[name], namesProject) {
			return name
		}
	}
	return ""
}

// MCP turns on the route /mcp of each http listener.
type MCP struct {
	Pos Pos
	// Wait is how long a call waits for its job, before it answers with the job's id.
	Wait      Duration `yaml:"wait"`
	RateLimit Rate     `yaml:"rate_limit"` // of each token's tool calls

	// Login names an OpenID Connect login whose provider's access tokens count as agents' too.
	Login    Name   `yaml:"login"`
	Audience string `yaml:"audience"` // of those tokens; left out, the URL of /mcp
	Scope    string `yaml:"scope"`    // one that they must have
}

func (m *MCP) defaults() { m.Wait, m.RateLimit = Duration(25*time.Second), Rate{120, time.Minute} }

var scopeName = regexp.MustCompile(`^[\w:/.-]*$`)

func (m *MCP) check() error {
	m.Audience, m.Scope = strings.TrimSpace(m.Audience), strings.TrimSpace(m.Scope)
	switch {
	case time.Duration(m.Wait) > 10*time.Minute:
		return badKey("wait", "must be 10m at most; most clients give up after 60s")
	case m.Login == "" && m.Audience+m.Scope != "":
		return badKey("login", "is missing; audience and scope are those of its access tokens")
	case !scopeName.MatchString(m.Scope):
		return badKey("scope", "must be one word")
	}
	return nil
}

// MCPLogin returns the login that mcp.login names, or nil.
func (c *Config) MCPLogin() *Login {
	at := slices.IndexFunc(c.Logins, func(l Login) bool { return c.MCP != nil && l.Name == c.MCP.Login && l.Kind == "oidc" })
	if at < 0 {
		return nil
	}
	return &c.Logins[at]
}

// checkPrograms checks the workloads and MCP against the rest of the config.
func (c *Config) checkPrograms() error {
	switch login := c.MCPLogin(); {
	case login == nil && c.MCP != nil && c.MCP.Login != "":
		return c.MCP.Pos.Errorf("mcp.login must be the name of an oidc login under logins:")
	case login != nil && c.MCP.Audience == login.ClientID:
		return c.MCP.Pos.Errorf("mcp.audience must not be the login's client_id, or its ID tokens would pass for access tokens")
	}
	seen := map[Name]bool{}
	for _, w := range c.Workloads {
		switch {
		case seen[w.Name]:
			return w.Pos.Errorf("two workloads are named %s; give each its own name", w.Name)
		case w.Issuer == c.Tokens.Issuer:
			return w.Pos.Errorf("workload %s: its issuer is this bot's own", w.Name)
		}
		seen[w.Name] = true
		if name, id := w.passingName(); name != "" {
			c.Warnings = append(c.Warnings, w.Pos.Errorf("workload %s trusts the name in %s, which can pass to someone else; also pin %s", w.Name, name, id))
		}
	}
	return nil
}
