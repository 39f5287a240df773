package core_test

import (
	"context"
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// talker starts a bot where lin may echo, and returns lin's token.
func talker(t *testing.T, setup bottest.Setup) (*bottest.Bot, string) {
	t.Helper()
	b := bottest.Start(t, setup)
	b.Play("ada> !!role create talker --grants bot:util:echo test\nada> !!role assign talker @lin")
	return b, b.Token("lin", "")
}

func TestRoutes(t *testing.T) {
	t.Parallel()
	b, token := talker(t, bottest.Setup{})
	const commands, check = "POST /v1/commands", "GET /v1/check?permission="
	for _, c := range []struct {
		route, token, body string
		status             int
		says               string
	}{
		{commands, token, `{"text": "!!echo hi"}`, 200, `{"ok":true,"text":"hi","data":{`},
		{commands, token, "\ufeff" + `{"text": "echo hi"}` + "\r\n", 200, `"text":"hi"`},
		{commands, token, `{"noun": "echo", "args": {"text": ["a", 12345678901234567890, true]}}`, 200, "a 12345678901234567890 true"},
		{commands, token, `{"noun": "role", "verb": "list"}`, 403, `{"ok":false,"error":"denied","text":"You need`},
		{commands, token, `{"text": "token get nosuch"}`, 404, `"not_found"`},
		{commands, token, `{"noun": "token", "verb": "create", "args": {"grants": []}}`, 400, "not empty"},
		{commands, token, `{"noun": "echo", "args": {"txet": "hi"}}`, 400, "Did you mean `--text`"},
		{commands, token, `{"text": "echo hi", "noun": "echo"}`, 400, "Send either"},
		{commands, token, `{"txt": "echo hi"}`, 400, "unknown field"},
		{commands, token, `{"text": 5}`, 400, "wrong type"},
		{commands, token, `{"text": "echo hi"} {}`, 400, "more after"},
		{commands, token, `echo hi`, 400, "not a valid JSON object"},
		{commands, token, bottest.TextBody("echo " + strings.Repeat("a", 16<<10)), 413, "16 KiB"},
		{commands, token, `{"text": "echo hi"` + strings.Repeat(" ", 1<<20) + "}", 413, "1 MiB"},
		{commands, token, `{"noun": "policy", "verb": "test", "args": {"policy": [` + strings.Repeat("1,", 1<<20) + "1]}}", 413, "1 MiB"},
		{commands, token, `{"noun": "echo", "args": {"text": ` + strings.Repeat("[", 60_000) + strings.Repeat("]", 60_000) + "}}", 400, "not a valid JSON"},
		{commands, "", `{"text": "help"}`, 401, `"unauthenticated"`},
		{commands, token + "x", `{"text": "help"}`, 401, "not a valid token"},
		{"GET /v1/commands", token, "", 405, "takes POST"},
		{check + "test:anything", token, "", 200, `"allowed":true`},
		{check + "TEST", token, "", 200, `"user":"lin"`},
		{check + "other", token, "", 403, "You need `other`"},
		{check + "*", token, "", 403, `"denied"`},
		{check + "test:a,b", token, "", 400, "list"},
		{check + "test:%3F", token, "", 400, "query"},
		{check + "test&permission=other", token, "", 400, "one permission"},
		{check + "bot:util:help", "", "", 401, "Send a token"},
		{"GET /healthz", "", "", 200, `"ok":true`},
		{"GET /readyz", "", "", 200, `"ok":true`},
		{"GET /.well-known/jwks.json", "", "", 200, `{"keys":[]}`},
		{"GET /v1/nothing", token, "", 404, `"not_found"`},
	} {
		method, path, _ := strings.Cut(c.route, " ")
		if got := bottest.Fetch(t, method, b.URL("api")+path, c.token, c.body); got.Status != c.status || !strings.Contains(got.Body, c.says) {
			t.Errorf("%s %.80s\ngot %d %s\nwant %d with %s", c.route, c.body, got.Status, got.Body, c.status, c.says)
		}
	}
	for _, header := range [][]string{{"Authentication", token}, {"Authentication", "Bearer " + token}, {"Authorization", "bearer  " + token}} {
		if got := bottest.Fetch(t, "GET", b.URL("api")+"/v1/check?permission=test", "", "", header...); got.Status != http.StatusOK {
			t.Errorf("with the header %s: %s", header[0], got.Body)
		}
	}
	audit := b.Do("ada", "!!audit list --limit 1000")
	if seen := b.Log.String() + audit.String() + string(audit.Data); strings.Contains(seen, token[strings.LastIndex(token, "."):]) {
		t.Error("the token is in the log or the audit trail")
	}
}

func TestOpenAPIIsValidAndTrue(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	document, err := openapi3.NewLoader().LoadFromData([]byte(bottest.Fetch(t, "GET", b.URL("api")+"/openapi.json", "", "").Body))
	bottest.Must(t, err)
	bottest.Must(t, document.Validate(t.Context()))
	if document.Paths.Value("/v1/commands") == nil {
		t.Fatal("it lacks /v1/commands")
	}
	for path, item := range document.Paths.Map() {
		for method := range item.Operations() {
			if got := bottest.Fetch(t, method, b.URL("api")+path, "", ""); got.Status == http.StatusMethodNotAllowed || strings.Contains(got.Body, "no such route") {
				t.Errorf("%s %s is described, but gives %s", method, path, got.Body)
			}
		}
	}
}

func TestTLS(t *testing.T) {
	t.Parallel()
	donor := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer donor.Close()
	pair := donor.TLS.Certificates[0]
	b := bottest.Start(t, bottest.Setup{
		Config: `listeners: [{kind: http, name: api, address: "127.0.0.1:0", tls_cert: cert.pem, tls_key: key.pem}]`,
		Files:  map[string]string{"cert.pem": toPEM("CERTIFICATE", pair.Certificate[0]), "key.pem": pkcs8(t, pair.PrivateKey)},
	})
	response, err := donor.Client().Get(b.URL("api") + "/healthz")
	bottest.Must(t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK || response.TLS.Version < tls.VersionTLS12 {
		t.Errorf("got %s over %+v", response.Status, response.TLS)
	}
}

func TestPanicFailsThatCommandAlone(t *testing.T) {
	t.Parallel()
	b, token := talker(t, bottest.Setup{Controllers: []bot.Controller{{Scope: "test", Name: "main", Specs: []bot.Spec{{
		Noun: "boom", Verb: "run", Run: func(context.Context, *bot.Call) (bot.Reply, error) { panic("inner detail") },
	}}}}})
	if got := b.Post(token, "boom"); got.Status != http.StatusInternalServerError || got.Error != bot.Internal || strings.Contains(got.Body, "inner detail") {
		t.Errorf("got %d %s", got.Status, got.Body)
	}
	b.Play("lin> !!boom\nbot(internal)> Something went wrong…\nlin> !!echo hi\nbot> hi")
	if !strings.Contains(b.Log.String(), "inner detail") {
		t.Error("the log lacks the cause")
	}
}
