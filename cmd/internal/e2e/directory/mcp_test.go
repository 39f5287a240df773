package directory_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// accessToken has a client register itself, and a person sign in for it, as an MCP client does.
func (p *provider) accessToken(sub, resource, scope string) string {
	p.t.Helper()
	callback := p.site() + "/agent/callback"
	registered := bottest.Fetch(p.t, http.MethodPost, p.issuer+"/reg", "",
		fmt.Sprintf(`{"redirect_uris": [%q], "token_endpoint_auth_method": "none"}`, callback), "Content-Type", "application/json")
	client := oauth2.Config{
		ClientID: bottest.Field[string](p.t, []byte(registered.Body), "client_id"), RedirectURL: callback, Scopes: []string{scope},
		Endpoint: oauth2.Endpoint{AuthURL: p.issuer + "/auth", TokenURL: p.issuer + "/token", AuthStyle: oauth2.AuthStyleInParams},
	}
	verifier, forResource := oauth2.GenerateVerifier(), oauth2.SetAuthURLParam("resource", resource)
	browser := newVisitor(p.t).stopAtCallback().signIn(client.AuthCodeURL("state", oauth2.S256ChallengeOption(verifier), forResource), sub)
	token, err := client.Exchange(p.t.Context(), browser.at.Query().Get("code"), oauth2.VerifierOption(verifier), forResource)
	bottest.Must(p.t, err)
	return token.AccessToken
}

func TestAnAgentSignsInWithTheProvider(t *testing.T) {
	t.Parallel()
	p := startProvider(t, "mcp")
	p.set("b2", claims{Name: "bob"})
	config := p.config("") + "mcp: {login: sso, scope: commands}\ncontrollers:\n  - {scope: ops, name: main, commands: [{noun: deploy, run: [echo, deployed]}, {noun: wipe, run: [echo], approvals: 1}]}\n"
	b := bottest.Start(t, bottest.Setup{Config: config, RealClock: true})
	b.Do("ada", "!!role create deployer --grants ops")
	b.Do("ada", "!!role assign deployer sso/&ops")
	join(t, b, "lin", "a1")
	resource := p.site() + "/mcp"
	call := func(token, tool string, status int, parts ...string) {
		t.Helper()
		body := fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": %q}}`, tool)
		result := bottest.Fetch(t, http.MethodPost, resource, token, body, "Content-Type", "application/json", "Accept", "application/json, text/event-stream")
		wants(t, fmt.Sprintln(result.Status, result.Header.Get("WWW-Authenticate"), result.Body), append(parts, fmt.Sprint(status, " "))...)
	}
	metadata := p.site() + "/.well-known/oauth-protected-resource/mcp"
	call("", "deploy_run", 401, `resource_metadata="`+metadata+`", scope="commands"`)
	wants(t, bottest.Fetch(t, http.MethodGet, metadata, "", "").Body, `"resource":"`+resource+`"`, `"authorization_servers":["`+p.issuer+`"]`)

	alice := p.accessToken("a1", resource, "commands")
	call(alice, "deploy_run", 200, `"text":"deployed"`)
	call(b.Token("lin", "--agent"), "deploy_run", 200, `"text":"deployed"`)
	call(p.accessToken("a1", "https://other.example/mcp", "commands"), "deploy_run", 401, `error="invalid_token"`, "is not for")
	call(p.accessToken("a1", resource, "openid"), "deploy_run", 403, `scope="commands", error="insufficient_scope"`)
	call(p.accessToken("b2", resource, "commands"), "deploy_run", 403, "must first sign in")
	wants(t, string(b.Post(alice, "whoami").Error), string(bot.Unauthenticated))

	call(alice, "wipe_run", 200, "alice, through the agent")
	b.Write("grantbot.yml", strings.Replace(config, "login: sso, scope: commands", "", 1))
	b.Restart()
	bottest.Eventually(t, "the request to end", func() bool { return strings.Contains(b.Do("ada", "!!audit list").Text, "no longer counts for MCP") })
	call(alice, "deploy_run", 401)

	b.Write("grantbot.yml", config)
	b.Restart()
	b.Do("ada", "!!user update alice --disabled")
	call(alice, "deploy_run", 401, "is disabled")
}
