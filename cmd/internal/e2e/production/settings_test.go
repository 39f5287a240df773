package production

import (
	"net/http"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func testSecrets(t *testing.T, server *pgtest.Server) {
	const first, second = "the-first-secret-of-this-test-0000", "the-second-secret-of-this-test-000"
	url := server.Database(t)
	start := func(tokens string, status int, words ...string) *bottest.Bot {
		t.Helper()
		config := bottest.API + strings.Replace(onPostgres(url), signed, "tokens: {"+tokens+"}\n", 1)
		b := bottest.Start(t, bottest.Setup{Config: config, RealClock: true})
		wantStatus(t, get(t, b.URL("api")+"/readyz", ""), status, words...)
		return b
	}
	old := start("secret: "+first, http.StatusOK)
	wrong := start("secret: "+second, http.StatusServiceUnavailable, "the same tokens.secret")
	wantWords(t, wrong.Log.String(), "signs with a secret that this one lacks")
	wrong.Stop()

	// A rotation keeps both in service. One that then starts with the old secret alone has missed it.
	rotated := start("secret: "+second+", old_secrets: ["+first+"]", http.StatusOK)
	old.Log.Await(t, "signs with a secret that this one lacks")
	wantStatus(t, get(t, old.URL("api")+"/readyz", ""), http.StatusOK)
	old.Stop()
	late := start("secret: "+first, http.StatusServiceUnavailable)

	// With no other replica left, any secret is right.
	rotated.Stop()
	bottest.Eventually(t, "the last replica to be ready", func() bool { return get(t, late.URL("api")+"/readyz", "").OK })
}

func testPooler(t *testing.T, server *pgtest.Server) {
	a, b := pair(t, server.Pooler(t, server.Database(t), "transaction"))
	l := newLoad(t)
	l.add(a)
	l.add(b)
	l.await(a, b)
	l.verify(a, b)
	revoke(t, a, b)
}
