package web

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/grantbot/grantbot/bot"
)

const metadataPath = "/.well-known/oauth-protected-resource"

// resource returns the URL that access tokens must be for. It never comes from a request, which could name any.
func (m *mcpRoute) resource() string { return cmp.Or(m.settings.PublicURL, m.URL()) + mcpPath }

// describeResource tells a client where to get an access token (RFC 9728).
func (m *mcpRoute) describeResource(w http.ResponseWriter, _ *http.Request) {
	body, _ := json.Marshal(struct { // strings always encode
		Resource string   `json:"resource"`
		Servers  []string `json:"authorization_servers"`
		Scopes   []string `json:"scopes_supported,omitempty"`
		Methods  []string `json:"bearer_methods_supported"`
	}{m.resource(), []string{m.provider.Issuer()}, strings.Fields(m.options.Scope), []string{"header"}})
	_ = writeJSON(w, http.StatusOK, body) // the client has gone
}

// challenge points a client whose token will not do to describeResource.
func (m *mcpRoute) challenge(w http.ResponseWriter, err error) {
	if kind := bot.AsError(err).Kind; m.provider == nil || kind != bot.Unauthenticated && kind != bot.Denied {
		return
	}
	challenge := fmt.Sprintf("%s, resource_metadata=%q", bearerChallenge, strings.TrimSuffix(m.resource(), mcpPath)+metadataPath+mcpPath)
	if m.options.Scope != "" {
		challenge += fmt.Sprintf(", scope=%q", m.options.Scope)
	}
	w.Header().Set("WWW-Authenticate", challenge)
}
