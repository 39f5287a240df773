package programs_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func (b team) schemas(query, token string) openapi3.Schemas {
	b.t.Helper()
	document, err := openapi3.NewLoader().LoadFromData([]byte(bottest.Fetch(b.t, http.MethodGet, b.URL("api")+"/openapi.json"+query, token, "").Body))
	bottest.Must(b.t, err)
	bottest.Must(b.t, document.Validate(b.t.Context()))
	return document.Components.Schemas
}

func fits(t *testing.T, schema *openapi3.SchemaRef, text string) error {
	t.Helper()
	var value any
	bottest.Must(t, json.Unmarshal([]byte(text), &value))
	return schema.Value.VisitJSON(value)
}

func TestOpenAPIGivesEachCommandsData(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	root, schemas := b.Admin(), b.schemas("", "")
	job := bottest.Field[string](t, b.Post(root, "app status").Data, "job")
	request := bottest.Field[string](t, b.Do("lin", "!!app deploy prod").Data, "request")
	for _, text := range []string{
		"role create ops --commands db", "role get ops", "role list", "role assign ops lin --dry-run", "role assign ops lin --for 1h", "role matrix",
		"role delete ops", "user get lin", "user list", "token create", "token list", "session get", "audit list --limit 100", "help run",
		"grant explain ops:main:db:drop", "grant holders ops", "policy export", "policy test", "policy undo", "block create sam", "block list",
		"job get " + job, "job log " + job, "job list", "request get " + request, "request list", "lock create x --for 1h", "lock list",
	} {
		words := strings.Fields(text)
		result, schema := b.Post(root, strings.TrimSuffix(text, " run")), schemas["Data."+words[0]+"."+words[1]]
		if err := fits(t, schema, string(result.Data)); err != nil || !result.OK {
			t.Errorf("%s: %s\n%v", text, result.Text, err)
		}
		if fits(t, schema, `{"unheard": "of"}`) == nil {
			t.Errorf("the schema of %s allows anything", text)
		}
	}
}

func TestOpenAPIListsACallersOwnCommands(t *testing.T) {
	t.Parallel()
	b := start(t, "")
	lin := b.Token("lin", "")
	public := bottest.Fetch(t, http.MethodGet, b.URL("api")+"/openapi.json", lin, "").Body
	equal(t, "a team's command in the public document", strings.Contains(public, "app.deploy"), false)
	equal(t, "the status with no token", bottest.Fetch(t, http.MethodGet, b.URL("api")+"/openapi.json?commands=mine", "", "").Status, http.StatusUnauthorized)

	own := b.schemas("?commands=mine", lin)
	has(t, own["Command.app.deploy"].Value.Description, "Deploy the app.")
	for body, allowed := range map[string]bool{
		`{"noun": "app", "verb": "deploy", "args": {"env": "staging", "replicas": 3}}`: true,
		`{"noun": "app", "verb": "args", "args": {"first": "a", "more": ["b"]}}`:       true,
		`{"noun": "help"}`: true,
		`{"noun": "app", "verb": "deploy", "args": {"env": "staging", "replicas": 30}}`: false,
		`{"noun": "app", "verb": "deploy", "args": {"env": "vault"}}`:                   false,
		`{"noun": "app", "verb": "deploy"}`:                                             false,
		`{"noun": "db", "verb": "drop"}`:                                                false,
	} {
		equal(t, "the schema's verdict on "+body, fits(t, own["Command"], body) == nil, allowed)
		equal(t, "the bot's verdict on "+body, bottest.Fetch(t, http.MethodPost, b.URL("api")+"/v1/commands", lin, body).OK, allowed)
	}
}
