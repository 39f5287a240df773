package workloads

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/internal/issuer"
	"github.com/grantbot/grantbot/config"
)

// A Provider lets an agent call with an access token from the provider of an OpenID Connect login.
type Provider struct {
	engine   *access.Engine
	issuer   *issuer.Issuer
	settings config.MCP
	digest   string
}

// NewProvider returns a Provider. It fetches no keys yet.
func NewProvider(settings config.MCP, login *config.Login, engine *access.Engine, log *slog.Logger) (*Provider, error) {
	keys, err := issuer.New(issuer.Settings{Name: login.Issuer, TLSCA: login.TLSCA}, engine.Now, log)
	digest := sha256.Sum256(fmt.Appendf(nil, "mcp %q %q %q %q", settings.Login, login.Issuer, settings.Audience, settings.Scope))
	return &Provider{engine, keys, settings, fmt.Sprintf("%x", digest[:12])}, err
}

// Issuer returns the provider's URL.
func (p *Provider) Issuer() string { return p.issuer.Name }

// Knows reports whether a JWT claims to be from the provider.
func (p *Provider) Knows(raw string) bool { return issuer.NameIn(raw) == p.issuer.Name }

// Authenticate makes the caller an agent of the person whom an access token is about. That person must have signed in
// to the bot before, which is how it knows their groups. The token must be for the resource, or else the configured audience.
func (p *Provider) Authenticate(ctx context.Context, c *bot.Caller, raw, resource string) error {
	claims, err := p.issuer.Verify(ctx, raw)
	if err != nil {
		return err
	}
	text := func(name string) string { return strings.Join(claims[name], " ") }
	if audience := cmp.Or(p.settings.Audience, resource); !slices.Contains(claims["aud"], audience) {
		return bot.Errorf(bot.Unauthenticated, "That token is not for %s.", bot.Code(audience))
	}
	if scope := p.settings.Scope; scope != "" && !slices.Contains(strings.Fields(text("scope")+" "+text("scp")), scope) {
		return bot.Errorf(bot.Denied, "That token lacks the scope %s.", bot.Code(scope))
	}
	account := access.AccountID(string(p.settings.Login), text("sub"))
	state, err := p.engine.State()
	if err == nil && state.UserOf(account) == nil { // they may have signed in a moment ago, on another replica
		state, err = p.engine.CatchUp()
	}
	if err != nil {
		return err
	}
	u := state.UserOf(account)
	if u == nil {
		return bot.Errorf(bot.Denied, "I do not know that person yet. They must first sign in with %s, on my web page.", bot.Code(string(p.settings.Login)))
	}
	c.UserID, c.User, c.Proof, c.Rule = u.ID, u.Name, bot.ByProvider, p.digest
	c.Via, c.ViaName = bot.ViaAgent, bot.Clip(bot.Redact(cmp.Or(text("client_id"), text("azp"), text("cid"))), 100)
	return nil
}

// RuleStands refuses an agent whose provider is no longer trusted as it was, or whose user has been parted from it.
// The Provider may be nil.
func (p *Provider) RuleStands(state *access.State, c *bot.Caller) error {
	u := access.Get[*access.User](state, c.UserID)
	if p == nil || c.Rule != p.digest || u == nil || access.DirectoryOf(u) != string(p.settings.Login) {
		return bot.Errorf(bot.Denied, "The login that its agent came by no longer counts for MCP.")
	}
	return nil
}
