// Package oidc signs people in with an OpenID Connect provider, by the code flow with PKCE.
package oidc

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/directory"
	"github.com/grantbot/grantbot/bot/httpclient"
	"github.com/grantbot/grantbot/bot/logins/internal/remote"
	"github.com/grantbot/grantbot/config"
)

const maxAnswer = 2 << 20

// A Client is safe for concurrent use. Its errors are a remote.Fault, or a bot.Error for a sign-in that is refused.
type Client struct {
	// ExternalClaim, if set, is the claim that SCIM knows people by.
	ExternalClaim string

	settings config.Login
	http     *http.Client
	known    atomic.Pointer[provider]
}

// A provider is what discovery found.
type provider struct {
	*oidc.Provider
	verifier *oidc.IDTokenVerifier
	oauth    oauth2.Config
}

// New returns a Client, which contacts the provider when it is first used.
func New(settings config.Login, trust *tls.Config) *Client {
	client, transport := httpclient.New(), httpclient.NewTransport()
	transport.TLSClientConfig = trust
	client.Transport, client.Timeout = bounded{transport}, time.Duration(settings.Timeout)
	return &Client{settings: settings, http: client}
}

// bounded limits the size of each answer, which the libraries would read whole.
type bounded struct{ next http.RoundTripper }

func (b bounded) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := b.next.RoundTrip(r)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxAnswer)
	}
	return response, err
}

func (c *Client) discover(ctx context.Context) (*provider, error) {
	if known := c.known.Load(); known != nil {
		return known, nil
	}
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, c.http), c.settings.Issuer)
	if mismatch, ok := errors.AsType[*oidc.IssuerMismatchError](err); ok {
		return nil, remote.Faultf("calls itself %s, and issuer must match that to the letter", bot.Code(bot.Clip(mismatch.Discovered, 200)))
	} else if err != nil {
		return nil, explain(ctx, err, "has no discovery document under its issuer")
	}
	var offers struct {
		Scopes  []string `json:"scopes_supported"`
		Methods []string `json:"token_endpoint_auth_methods_supported"`
	}
	endpoint := found.Endpoint()
	if found.Claims(&offers) != nil || !c.isSafe(endpoint.AuthURL) || !c.isSafe(endpoint.TokenURL) {
		return nil, remote.Faultf("has a discovery document that is malformed, or that leads away from https")
	}
	// Left to guess, the library would send each refused code or token a second time.
	endpoint.AuthStyle = oauth2.AuthStyleInHeader
	if c.settings.ClientSecret == "" || len(offers.Methods) > 0 && !slices.Contains(offers.Methods, "client_secret_basic") {
		endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	p := &provider{Provider: found, verifier: found.Verifier(&oidc.Config{ClientID: c.settings.ClientID})}
	p.oauth = oauth2.Config{ClientID: c.settings.ClientID, ClientSecret: string(c.settings.ClientSecret), Endpoint: endpoint, Scopes: c.scopes(offers.Scopes)}
	c.known.Store(p)
	return p, nil
}

func (c *Client) isSafe(address string) bool {
	return strings.HasPrefix(address, "https://") || strings.HasPrefix(address, "http://") && strings.HasPrefix(strings.ToLower(c.settings.Issuer), "http://")
}

// scopes returns those of the config, or else those that the bot can use and the provider offers.
func (c *Client) scopes(offered []string) []string {
	wanted := c.settings.Scopes
	if len(wanted) == 0 {
		wanted = slices.DeleteFunc([]string{"profile", "email", "groups", oidc.ScopeOfflineAccess}, func(scope string) bool { return !slices.Contains(offered, scope) })
	}
	if slices.Contains(wanted, oidc.ScopeOpenID) {
		return wanted
	}
	return append([]string{oidc.ScopeOpenID}, wanted...)
}

// Check tries discovery, and returns the scopes that a sign-in asks for.
func (c *Client) Check(ctx context.Context) (scopes []string, err error) {
	p, err := c.discover(ctx)
	if err != nil {
		return nil, err
	}
	return p.oauth.Scopes, nil
}

// derive gives the state, the nonce and the PKCE verifier of one sign-in. None of them tells the secret, or another of them.
func (c *Client) derive(secret, purpose string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(string(c.settings.Name) + " " + purpose))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// SignInURL returns where a browser that holds a random secret signs in.
func (c *Client) SignInURL(ctx context.Context, returnTo, secret string) (string, error) {
	p, err := c.discover(ctx)
	if err != nil {
		return "", err
	}
	flow := p.oauth
	flow.RedirectURL = returnTo
	options := []oauth2.AuthCodeOption{oidc.Nonce(c.derive(secret, "nonce")), oauth2.S256ChallengeOption(c.derive(secret, "verifier"))}
	if c.settings.Consent && slices.Contains(flow.Scopes, oidc.ScopeOfflineAccess) {
		options = append(options, oauth2.SetAuthURLParam("prompt", "consent"))
	}
	return flow.AuthCodeURL(c.derive(secret, "state"), options...), nil
}

// Finish returns the person for whom the provider has sent that browser back with a query.
func (c *Client) Finish(ctx context.Context, returnTo, secret string, query url.Values) (directory.Person, error) {
	refuse := func(why string) (directory.Person, error) {
		return directory.Person{}, bot.Errorf(bot.Unauthenticated, "%s did not sign you in: %s. Start again.", bot.Code(string(c.settings.Name)), why)
	}
	switch {
	case !hmac.Equal([]byte(query.Get("state")), []byte(c.derive(secret, "state"))):
		return refuse("that answer is not for the sign-in that this browser began")
	case query.Has("iss") && query.Get("iss") != c.settings.Issuer:
		return refuse("that answer is from another provider")
	case query.Get("code") == "":
		return refuse("it said " + errorCode(query.Get("error")))
	}
	p, err := c.discover(ctx)
	if err != nil {
		return directory.Person{}, err
	}
	flow := p.oauth
	flow.RedirectURL = returnTo
	ctx = oidc.ClientContext(ctx, c.http)
	token, err := flow.Exchange(ctx, query.Get("code"), oauth2.VerifierOption(c.derive(secret, "verifier")))
	if isRefusal(err) {
		return refuse("its code has been used, or has run out")
	} else if err != nil {
		return directory.Person{}, explain(ctx, err, "gave no token")
	}
	id, err := c.verify(ctx, p, token)
	switch {
	case err != nil:
		return directory.Person{}, err
	case id == nil || !hmac.Equal([]byte(id.Nonce), []byte(c.derive(secret, "nonce"))):
		return directory.Person{}, remote.Faultf("gave no ID token for this sign-in")
	}
	return c.person(ctx, p, token, id, id.Subject)
}

// Recheck implements directory.Rechecker.
func (c *Client) Recheck(ctx context.Context, subject, refresh string) (directory.Person, error) {
	p, err := c.discover(ctx)
	if err != nil {
		return directory.Person{}, err
	}
	ctx = oidc.ClientContext(ctx, c.http)
	token, err := p.oauth.TokenSource(ctx, &oauth2.Token{RefreshToken: refresh}).Token()
	if isRefusal(err) {
		return directory.Person{}, directory.ErrRefused
	} else if err != nil {
		return directory.Person{}, explain(ctx, err, "gave no token")
	}
	id, err := c.verify(ctx, p, token)
	if err != nil {
		return directory.Person{Refresh: token.RefreshToken}, err
	}
	return c.person(ctx, p, token, id, subject)
}

// verify returns the ID token that came with a token, or nil if none did.
func (c *Client) verify(ctx context.Context, p *provider, token *oauth2.Token) (*oidc.IDToken, error) {
	raw, _ := token.Extra("id_token").(string)
	if raw == "" {
		return nil, nil
	}
	id, err := p.verifier.Verify(ctx, raw)
	if errors.As(err, new(*oidc.TokenExpiredError)) {
		return nil, remote.Faultf("gave an ID token that has expired; compare its clock with the bot's")
	} else if err != nil {
		return nil, remote.Faultf("gave an ID token whose signature, issuer or audience does not check out")
	}
	var party struct {
		Authorised string `json:"azp"`
	}
	if id.Claims(&party) != nil || party.Authorised != c.settings.ClientID && (party.Authorised != "" || len(id.Audience) > 1) {
		return nil, remote.Faultf("gave an ID token that was made for another client")
	}
	return id, nil
}

func isRefusal(err error) bool {
	answer, ok := errors.AsType[*oauth2.RetrieveError](err)
	return ok && answer.ErrorCode == "invalid_grant"
}

var plainCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// errorCode shows only what looks like one of OAuth's codes, since anyone can write a link with other words in it.
func errorCode(code string) string {
	if plainCode.MatchString(code) {
		return bot.Code(code)
	}
	return "no"
}

// explain words an error without quoting it: those of the libraries hold whole answers, with their tokens.
func explain(ctx context.Context, err error, otherwise string) error {
	answer, refused := errors.AsType[*oauth2.RetrieveError](err)
	switch {
	case refused && answer.ErrorCode == "invalid_client":
		return remote.Faultf("does not take the bot's client_id and client_secret")
	case refused && answer.ErrorCode != "":
		return remote.Faultf("%s, and said %s", otherwise, errorCode(answer.ErrorCode))
	case errors.As(err, new(*url.Error)) || ctx.Err() != nil:
		return remote.Explain(ctx, err)
	}
	return remote.Faultf("%s", otherwise)
}
