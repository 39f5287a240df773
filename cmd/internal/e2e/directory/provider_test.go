package directory_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// A provider is the real oidc-provider, set up for a bot at one address.
type provider struct {
	*bottest.Process
	t               *testing.T
	issuer, address string
	peopleFile      string
	people          map[string]claims // by sub
}

type claims struct {
	Name   string   `json:"preferred_username"`
	OID    string   `json:"oid,omitempty"`
	Groups []string `json:"groups,omitzero"`
}

var issuerLine = regexp.MustCompile(`issuer (\S+) is ready`)

// startProvider starts one that knows alice, whose sub is a1 and who is in ops. The options are those of provider.mjs.
func startProvider(t *testing.T, options ...string) *provider {
	t.Helper()
	dir, err := filepath.Abs("testdata/provider")
	bottest.Must(t, err)
	node := bottest.Need(t, "node", "nodejs")
	bottest.Need(t, "oidc-provider", "npm, and then run npm install --no-package-lock --ignore-scripts in "+dir, filepath.Join(dir, "node_modules", "oidc-provider"))
	p := &provider{t: t, address: freeAddress(t), peopleFile: filepath.Join(t.TempDir(), "people.json"), people: map[string]claims{}}
	p.set("a1", claims{Name: "alice", Groups: []string{"ops"}})
	p.Process = bottest.Spawn(t, dir, node, append([]string{"provider.mjs", p.site() + "/login/sso/callback", p.peopleFile}, options...)...)
	bottest.Eventually(t, "the provider", func() bool { return issuerLine.MatchString(p.Output.String()) })
	p.issuer = issuerLine.FindStringSubmatch(p.Output.String())[1]
	return p
}

func (p *provider) site() string { return "http://" + p.address }

// config is that of a bot with the login sso. It syncs only when it is told to, unless the settings say otherwise.
func (p *provider) config(settings string) string {
	if !strings.Contains(settings, "sync:") {
		settings += "sync: 30d, stale_after: 30d"
	}
	return listenOn(p.address) +
		fmt.Sprintf("logins:\n  - {kind: oidc, name: sso, issuer: %q, client_id: grantbot, client_secret: the client secret, timeout: 1m, %s}\n", p.issuer, settings)
}

// set adds or changes a person. With no name, it deletes them.
func (p *provider) set(sub string, person claims) {
	p.people[sub] = person
	if person.Name == "" {
		delete(p.people, sub)
	}
	data, err := json.Marshal(p.people)
	bottest.Must(p.t, err)
	bottest.WriteFile(p.t, p.peopleFile+".new", string(data))
	bottest.Must(p.t, os.Rename(p.peopleFile+".new", p.peopleFile))
}

// signIn goes through the provider's login and consent, from a page of the bot's or a link to the provider.
func (v *visitor) signIn(address, sub string) *visitor {
	v.t.Helper()
	v.open(address)
	for strings.Contains(v.page, `name="prompt"`) {
		v.submit("", "login", sub, "password", "any")
	}
	return v
}

// stopAtCallback makes the visitor keep the address that the provider sends it back to, and not go there.
func (v *visitor) stopAtCallback() *visitor {
	v.client.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		if strings.HasSuffix(r.URL.Path, "/callback") {
			v.client.CheckRedirect = nil
			return http.ErrUseLastResponse
		}
		return nil
	}
	return v
}

// join links a chat identity to the account with a sub.
func join(t *testing.T, b *bottest.Bot, uid, sub string) *visitor {
	t.Helper()
	return newVisitor(t).open(linkFor(t, b, uid)).sees("Sign in with sso").signIn("login/sso", sub).sees("Link it").submit("link").sees("Linked")
}
