package logins_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// The script is sent the address that the limits on tries go by.
func TestOnlyATrustedProxyNamesTheClient(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ trusted, forwarded, want string }{
		{"[]", "192.0.2.1", "127.0.0.1"},
		{"[10.0.0.0/8]", "192.0.2.1", "127.0.0.1"},
		{"[127.0.0.1]", "198.51.100.9, 192.0.2.1", "192.0.2.1"},
		{"[127.0.0.1, 10.0.0.0/8]", "198.51.100.9, 192.0.2.1:4711,10.1.1.1", "192.0.2.1"},
		{"[127.0.0.1]", "192.0.2.1, nonsense", "127.0.0.1"},
		{`["::ffff:127.0.0.0/104"]`, "192.0.2.1", "192.0.2.1"},
		{"[127.0.0.1]", "", "127.0.0.1"},
	} {
		forum := newSite(t)
		forum.set("/a", admit(1))
		b := bottest.Start(t, bottest.Setup{Config: strings.Replace(forumConfig(forum.URL, ""), "name: api,", "name: api, trusted_proxies: "+c.trusted+",", 1)})
		result := bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/login", "", `{"name": "lin", "password": "z"}`, "X-Forwarded-For", c.forwarded)
		mustEqual(t, "the status", result.Status, http.StatusOK)
		mustEqual(t, c.trusted+" and "+c.forwarded, forum.asked.all()[0].Query().Get("ip"), c.want)
	}
}
