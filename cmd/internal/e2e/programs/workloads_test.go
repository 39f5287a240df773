package programs_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const audience = "https://bot.example"

// A ciService issues tokens as GitHub Actions does.
type ciService struct {
	*httptest.Server
	t       *testing.T
	now     func() time.Time
	key     atomic.Pointer[jose.JSONWebKey]
	fetches atomic.Int32
	down    atomic.Bool
}

func newCI(t *testing.T) *ciService {
	ci := &ciService{t: t, now: func() time.Time { return bottest.Epoch }}
	ci.rotate()
	routes := http.NewServeMux()
	routes.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, `{"issuer": %q, "jwks_uri": "%[1]s/keys"}`, ci.URL)
	})
	routes.HandleFunc("/keys", func(w http.ResponseWriter, _ *http.Request) {
		ci.fetches.Add(1)
		if ci.down.Load() {
			w.WriteHeader(http.StatusBadGateway)
		}
		_, _ = fmt.Fprint(w, ci.keys())
	})
	routes.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer runner" && r.FormValue("api-version") == "2.0" {
			_, _ = fmt.Fprintf(w, `{"value": %q}`, ci.token(jwt.MapClaims{"aud": r.FormValue("audience")}))
		}
	})
	ci.Server = httptest.NewServer(routes)
	t.Cleanup(ci.Close)
	return ci
}

func (ci *ciService) rotate() {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	bottest.Must(ci.t, err)
	ci.key.Store(&jose.JSONWebKey{Key: private, KeyID: rand.Text()})
}

func (ci *ciService) keys() string {
	public, _ := json.Marshal(ci.key.Load().Public())
	return `{"keys": [{"kty": "unheard of"}, ` + string(public) + `]}`
}

// token returns that of a job on the main branch, with some claims changed or, with nil, left out.
func (ci *ciService) token(changes jwt.MapClaims) string {
	claims := jwt.MapClaims{
		"iss": ci.URL, "aud": audience, "sub": "repo:acme/app:ref:refs/heads/main", "exp": ci.now().Add(5 * time.Minute).Unix(),
		"repository_id": "74", "ref": "refs/heads/main", "actor": "octocat",
	}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	token, key := jwt.NewWithClaims(jwt.SigningMethodES256, claims), ci.key.Load()
	token.Header["kid"] = key.KeyID
	signed, _ := token.SignedString(key.Key)
	return signed
}

func (ci *ciService) rule(more string) string {
	return fmt.Sprintf("workloads:\n  - {name: ci, issuer: %q, audience: %q, as: deployer, claims: {repository_id: [74, 75]}%s}\n", ci.URL, audience, more)
}

func startWithCI(t *testing.T) (team, *ciService) {
	ci := newCI(t)
	b := start(t, ci.rule(""))
	ci.now = b.Now
	b.Do("ada", "!!user create deployer --service")
	b.Do("ada", "!!role assign dev deployer")
	return b, ci
}

func TestAWorkloadMustMatchItsRule(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	other := newCI(t)
	for name, c := range map[string]struct{ token, want string }{
		"the right one":      {ci.token(nil), "You are deployer, by a workload's token.\nThis call comes from the workload `ci`"},
		"a number":           {ci.token(jwt.MapClaims{"repository_id": 75}), "You are deployer"},
		"several audiences":  {ci.token(jwt.MapClaims{"aud": []string{"x", audience}}), "You are deployer"},
		"a clock just ahead": {ci.token(jwt.MapClaims{"nbf": b.Now().Add(20 * time.Second).Unix()}), "You are deployer"},
		"another repository": {ci.token(jwt.MapClaims{"repository_id": "740"}), "match no workload"},
		"no repository":      {ci.token(jwt.MapClaims{"repository_id": nil}), "match no workload"},
		"another audience":   {ci.token(jwt.MapClaims{"aud": "https://github.com/acme"}), "match no workload"},
		"no audience":        {ci.token(jwt.MapClaims{"aud": nil}), "match no workload"},
		"expired":            {ci.token(jwt.MapClaims{"exp": b.Now().Add(-time.Second).Unix()}), "has expired"},
		"no end":             {ci.token(jwt.MapClaims{"exp": nil}), "has no end"},
		"too early":          {ci.token(jwt.MapClaims{"nbf": b.Now().Add(time.Hour).Unix()}), "not valid yet"},
		"another's key":      {other.token(jwt.MapClaims{"iss": ci.URL}), "not signed by its issuer"},
		"another issuer":     {other.token(nil), "not a valid token"},
	} {
		result := b.Post(c.token, "whoami")
		if !strings.Contains(result.Text, c.want) || !result.OK && result.Status != http.StatusUnauthorized {
			t.Errorf("%s: got %d %s, want %s", name, result.Status, result.Text, c.want)
		}
	}
	equal(t, "fetches from the other issuer", other.fetches.Load(), 0)
	b.Log.Await(t, `repository_id is [\"740\"]`)

	b.Do("ada", "!!user update deployer --no-service")
	has(t, b.Post(ci.token(nil), "whoami").Text, "deployer is not a service user")
}

func TestKeysAreKeptAndFetchedAtABoundedRate(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	expect := func(token string, status int, fetches int32) {
		t.Helper()
		for range 3 {
			equal(t, "the status", b.Post(token, "whoami").Status, status)
		}
		equal(t, "the fetches", ci.fetches.Load(), fetches)
	}
	old := ci.token(nil)
	expect(old, 200, 1)
	ci.rotate()
	expect(ci.token(nil), 401, 1)
	b.Advance(time.Minute)
	expect(ci.token(nil), 200, 2)
	expect(old, 401, 2)

	ci.down.Store(true)
	b.Advance(2 * time.Hour)
	expect(ci.token(nil), 200, 3)
	b.Advance(24 * time.Hour)
	expect(ci.token(nil), 503, 4)

	b.Write("keys.json", "\ufeff"+ci.keys())
	b.Write("grantbot.yml", bottest.API+ci.rule(", keys_file: keys.json"))
	b.Restart()
	expect(ci.token(nil), 200, 4)
}

func TestAWorkloadAsksAndItsRuleMustStand(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	actions := shell{
		"GRANTBOT_URL": b.URL("api"), "GRANTBOT_AUDIENCE": audience,
		"ACTIONS_ID_TOKEN_REQUEST_URL": ci.URL + "/token?api-version=2.0", "ACTIONS_ID_TOKEN_REQUEST_TOKEN": "runner",
	}
	actions.start(t, "run", "app", "deploy", "staging").ends(t, 0, "deployed to staging\n", "deployer (the workload `ci`)")
	shell{"GRANTBOT_URL": b.URL("api"), "GITHUB_ACTIONS": "true"}.start(t, "run", "whoami").ends(t, 1, "", "id-token: write")
	b.Write("token", ci.token(nil)+"\r\n")
	shell{"GRANTBOT_URL": b.URL("api"), "GRANTBOT_TOKEN_FILE": filepath.Join(b.Dir, "token")}.start(t, "run", "--yes", "app", "wipe").ends(t, 0, "wiped\n")

	actions.start(t, "run", "--no-wait", "app", "deploy", "prod").ends(t, 0, anyOutput)
	id, text := b.announced()
	has(t, text, "deployer, through the workload `ci`, asks", "set off by `octocat`")
	b.Advance(time.Hour) // its JWT runs out
	b.Restart()
	has(t, b.Do("sam", "!!approve "+id).String(), "deployed to prod")
	trail := b.Do("ada", "!!audit list --user deployer")
	has(t, string(trail.Data), `"via":"workload"`, `"repository_id":"74"`)
	has(t, trail.Text, "deployer (the workload `ci`")

	equal(t, "the status", b.Post(ci.token(nil), "app deploy prod").Status, http.StatusAccepted)
	id, _ = b.announced()
	b.Write("grantbot.yml", strings.Replace(bottest.ReadFile(t, b.Dir, "grantbot.yml"), "[74, 75]", "75", 1))
	b.Restart()
	has(t, b.Ask("sam", "!!approve "+id).Text, "The workload `ci` has been changed or removed since.")
	equal(t, "the deploys", b.deployed(), "staging prod")
}

func TestRulesReadClaims(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	b.Write("auth.d/50-main.yml", "kind: rule\nanswer: deny\nwhen: claims.iss != \"\" && claims.ref != \"refs/heads/main\"\nreason: only from main\n")
	b.Restart()
	equal(t, "main's deploy", b.Post(ci.token(nil), "app deploy staging").OK, true)
	has(t, b.Post(ci.token(jwt.MapClaims{"ref": "refs/heads/x"}), "app deploy staging").Text, "only from main")
	has(t, b.Post(ci.token(jwt.MapClaims{"ref": nil}), "app deploy staging").Text, "only from main")
	b.Do("lin", "!!app deploy staging")
}

func TestCheckJudgesWorkloads(t *testing.T) {
	t.Parallel()
	ci, dir := newCI(t), t.TempDir()
	bottest.WriteFile(t, filepath.Join(dir, "keys.json"), ci.keys())
	const github = "name: ci, as: deployer, keys_file: keys.json, issuer: 'https://token.actions.githubusercontent.com', "
	const ours = github + "audience: 'https://bot.example', "
	local := "name: ci, as: deployer, audience: a, claims: {sub: b}, issuer: "
	for rule, c := range map[string]struct {
		status int
		stderr string
	}{
		ours + "claims: {repository_id: 74, repository: acme/app}":            {0, ""},
		ours + "claims: {sub: 'repo:acme@1/app@2:ref:main'}":                  {0, ""},
		ours + "claims: {repository: acme/app}":                               {0, "trusts the name in repository"},
		ours + "claims: {sub: 'repo:acme/app:ref:refs/heads/a@b'}":            {0, "trusts the name in sub"},
		ours + "claims: {ref: refs/heads/main}":                               {1, "anyone's would get in"},
		ours + "claims: {actor_id: 1}":                                        {1, "anyone's would get in"},
		ours + "claims: {actor: octocat}":                                     {1, "anyone's would get in"},
		ours + "claims: {repository: acme/app, actor_id: 1}":                  {0, "trusts the name in repository"},
		ours + "claims: {repository_id: 74, actor: octocat}":                  {0, "also pin actor_id"},
		ours + "claims: {}":                                                   {1, "claims is missing"},
		ours + "claims: {repository_id: ''}":                                  {1, "has no value"},
		ours + "claims: {repository_id: 74, ref: 'refs/*'}":                   {1, "matched whole"},
		ours + "claims: {aud: x}":                                             {1, "cannot have aud"},
		github + "claims: {repository_id: 74}":                                {1, "audience is missing"},
		github + "claims: {actor_id: 1}, audience: 'https://github.com/acme'": {1, "by default"},
		local + ci.URL:                       {0, ""},
		local + ci.URL + "/":                 {1, "to the letter"},
		local + "'http://ci.example'":        {1, "must be an https URL"},
		local + "x, keys_file: grantbot.yml": {1, "not a JWK set"},
	} {
		bottest.WriteFile(t, filepath.Join(dir, "grantbot.yml"), "workloads:\n  - {"+rule+"}\n")
		run := shell{}.start(t, "--config", filepath.Join(dir, "grantbot.yml"), "check")
		status, stderr := <-run.status, run.stderr.String()
		if status != c.status || !strings.Contains(stderr, c.stderr) || c.stderr == "" && stderr != "" {
			t.Errorf("%s\ngot %d %s\nwant %v", rule, status, stderr, c)
		}
	}
}

func TestTheWorkflowExamplePassesActionlint(t *testing.T) {
	t.Parallel()
	actionlint := bottest.Need(t, "actionlint", "nothing; take it from conda-forge, or from github.com/rhysd/actionlint")
	if status, out, errs := bottest.Exec(t, bottest.Root(t), "", actionlint, "docs/examples/actions/deploy.yml"); status != 0 {
		t.Error(out, errs)
	}
}

func TestClaimsGoWithAWorkloadThroughAHook(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	b.Write("auth.d/50-main.yml", "kind: rule\nanswer: deny\npermissions: [ops]\nwhen: claims.iss != \"\" && claims.ref != \"refs/heads/main\"\nreason: only from main\n")
	const hook = "hooks: [{name: ship, run: {noun: app, verb: deploy, args: {env: staging}}}]\n"
	b.Write("grantbot.yml", bottest.ReadFile(t, b.Dir, "grantbot.yml")+hook)
	b.Restart()
	b.Do("ada", "!!role update dev --grants bot:run:hook:call:ship")
	equal(t, "the call", b.Post(ci.token(jwt.MapClaims{"ref": "refs/heads/x"}), "hook call ship {}").OK, true)
	bottest.Eventually(t, "the refusal", func() bool {
		return strings.Contains(string(b.Do("ada", "!!audit list --user deployer").Data), `"denied"`)
	})
	equal(t, "the deploys", b.deployed(), "")
	has(t, b.Post(b.Token("lin", "--agent"), "hook call ship {}").Text, "An agent cannot call a hook.")
}
