package programs_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

// An agent speaks MCP by hand, one request at a time.
type agent struct {
	team
	token string
}

func (b team) agent(flags string) agent { return agent{b, b.Token("lin", "--agent "+flags)} }

func (a agent) post(method, params string, headers ...string) bottest.Result {
	a.t.Helper()
	headers = append([]string{"Content-Type", "application/json", "Accept", "application/json, text/event-stream"}, headers...)
	body := fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": %q, "params": %s}`, method, params)
	return bottest.Fetch(a.t, http.MethodPost, a.URL("api")+"/mcp", a.token, body, headers...)
}

// call returns a tool's result in the API's shape, with the whole response as its Body.
func (a agent) call(tool, arguments string) bottest.Result {
	a.t.Helper()
	var response struct {
		Result struct {
			IsError           bool
			StructuredContent bottest.Result
		}
	}
	body := a.post("tools/call", fmt.Sprintf(`{"name": %q, "arguments": %s}`, tool, arguments)).Body
	bottest.Must(a.t, json.Unmarshal([]byte(body), &response))
	result := response.Result.StructuredContent
	equal(a.t, "isError", response.Result.IsError, result.Error != "")
	result.Body = body
	return result
}

func (a agent) tools() (names string, byName map[string]string) {
	a.t.Helper()
	list := bottest.Field[mcp.ListToolsResult](a.t, []byte(a.post("tools/list", "{}").Body), "result")
	equal(a.t, "the cache's scope", list.CacheScope, "private")
	byName = map[string]string{}
	for _, tool := range list.Tools {
		encoded, _ := json.Marshal(tool)
		names, byName[tool.Name] = names+" "+tool.Name, string(encoded)
	}
	return strings.TrimSpace(names), byName
}

func TestToolsAreWhatTheAgentMayRun(t *testing.T) {
	t.Parallel()
	b := start(t, "mcp: {}\n")
	const builtIn = "job_cancel job_get job_list job_log request_create request_delete request_get request_list"
	const app = "app_args app_deploy app_fail app_key app_restart app_slow app_status app_upper app_wipe "
	lin := b.agent("")
	names, tools := lin.tools()
	equal(t, "the tools", names, app+builtIn)
	has(t, tools["app_deploy"], `"enum":["staging","prod"]`, `"default":2,"maximum":20,"minimum":1,"type":"integer"`, `"required":["env"]`, `"readOnlyHint":false`)
	has(t, tools["app_status"], `"readOnlyHint":true`)

	names, tools = b.agent(`--commands "app deploy staging"`).tools()
	equal(t, "a narrow token's tools", names, "app_deploy")
	has(t, tools["app_deploy"], `"enum":["staging"]`)

	has(t, lin.call("db_drop", "{}").Text, "You need `ops:main:db:drop`. Ask for it")
	asked := lin.call("request_create", `{"role": "dba", "for": "1h", "reason": "to tidy"}`)
	b.Do("ada", "!!approve "+bottest.Field[string](t, asked.Data, "request"))
	equal(t, "the output", lin.call("db_drop", "null").Text, "dropped")

	b.Do("ada", "!!role assign admin lin")
	names, _ = lin.tools()
	equal(t, "an admin's tools", names, app+"db_drop "+builtIn)
	for _, name := range []string{"request_approve", "request_confirm", "role_assign", "token_create", "APP_DEPLOY", ""} {
		has(t, lin.call(name, "{}").Body, `"code":-32602`)
	}
}

func TestToolsCheckTheirArguments(t *testing.T) {
	t.Parallel()
	lin := start(t, "mcp: {}\n").agent("")
	for arguments, want := range map[string]string{
		`{}`:                                  "ENV is missing",
		`[]`:                                  "must be an object",
		`{"env": "mars"}`:                     "must be one of `staging` `prod`.",
		`{"env": "vault"}`:                    "You need `ops:main:app:deploy:vault`",
		`{"env": {"a": 1}}`:                   "must be a string",
		`{"env": ["staging", "prod"]}`:        "takes one value",
		`{"env": "staging", "replicas": 2.5}`: "whole number",
		`{"env": "staging", "replicas": 21}`:  "from 1 to 20",
		`{"env": "staging", "token": "x"}`:    "no argument `token`",
	} {
		has(t, lin.call("app_deploy", arguments).Text, want)
	}
	equal(t, "the deploys", lin.deployed(), "")
	has(t, lin.call("app_upper", `{"data": "shout"}`).Body, `/files/upper.txt`, `"text":"SHOUT"`)
	has(t, lin.call("app_fail", "{}").Text, "status 7", "oops")
}

func TestTheSameCallGetsTheSameJob(t *testing.T) {
	t.Parallel()
	b := start(t, "mcp: {}\n")
	lin := b.agent("")
	job := func(a agent, arguments string) string {
		return bottest.Field[string](t, a.call("app_deploy", arguments).Data, "job")
	}
	var all sync.WaitGroup
	for range 4 {
		all.Go(func() { has(t, lin.call("app_deploy", `{"env": "staging"}`).Text, "deployed to staging") })
	}
	all.Wait()
	has(t, lin.call("app_deploy", `{"replicas": "2", "env": "STAGING"}`).Text, "was not run again")
	equal(t, "the deploys", b.deployed(), "staging")
	job(lin, `{"env": "staging", "replicas": 3}`)
	job(b.agent(""), `{"env": "staging"}`)
	b.Advance(time.Minute)
	equal(t, "the job after a minute", job(lin, `{"env": "staging"}`), job(lin, `{"env": "staging"}`))
	equal(t, "the deploys", b.deployed(), "staging staging staging staging")

	held := job(lin, `{"env": "prod"}`)
	b.Advance(time.Hour)
	b.Restart()
	equal(t, "the job that still waits", job(lin, `{"env": "prod"}`), held)
}

func TestALongJobAnswersWithItsID(t *testing.T) {
	t.Parallel()
	lin := start(t, "mcp: {wait: 50ms, rate_limit: off}\n").agent("")
	first := lin.call("app_slow", "{}")
	has(t, first.Text, "call job_get with")
	id := fmt.Sprintf(`{"id": %q`, bottest.Field[string](t, first.Data, "job"))
	waited := lin.call("job_get", id+`, "wait": "1h"}`)
	equal(t, "a wait that ran out", fmt.Sprint(waited.OK, bottest.Field[string](t, waited.Data, "state")), "truerunning")
	bottest.Eventually(t, "the log", func() bool { return lin.call("job_log", id+"}").Text == "one" })
	lin.call("job_cancel", id+"}")
	bottest.Eventually(t, "the job to end", func() bool {
		return strings.Contains(lin.call("job_get", id+`, "wait": "1h"}`).Body, `"state":"cancelled"`)
	})
}

func TestPeopleDecideForAgents(t *testing.T) {
	t.Parallel()
	b := start(t, "mcp: {}\n")
	lin := b.agent("--label claude")
	equal(t, "a person's restart", b.Do("lin", "!!app restart").Output, "restarted")
	has(t, lin.call("app_restart", "{}").Text, "It waits")
	id, text := b.announced()
	has(t, text, "lin, through the agent `claude`, asks to run `app restart`")
	has(t, b.Ask("lin", "!!approve "+id).Text, "your own request")
	b.Do("sam", "!!approve "+id)
	has(t, b.Do("ada", "!!audit list --user lin").Text, "lin (the agent `claude`, token", "approved by sam")
	equal(t, "the status on another route", b.Post(lin.token, "app restart").Status, http.StatusAccepted)

	wipe := lin.call("app_wipe", "{}")
	has(t, wipe.Text, "An agent cannot confirm that. lin must answer")
	id = bottest.Field[string](t, wipe.Data, "request")
	has(t, b.Post(lin.token, "request confirm "+id).Text, "Only a person can.")
	b.Do("lin", "!!request confirm "+id)
	has(t, lin.call("request_get", fmt.Sprintf(`{"id": %q, "wait": "1m"}`, id)).Text, "wiped")
}

func TestTheDoorOfMCP(t *testing.T) {
	t.Parallel()
	b, ci := startWithCI(t)
	lin := b.agent("")
	equal(t, "the status with no mcp in the config", lin.post("ping", "{}").Status, http.StatusNotFound)
	config := bottest.ReadFile(t, b.Dir, "grantbot.yml") + "mcp: {rate_limit: 1/m}\n"
	config = strings.Replace(config, `:0"}`, `:0", public_url: "https://bot.example"}`, 1)
	config = strings.Replace(config, "      - {noun: db,", "      - {noun: a_b, verb: c, run: [echo]}\n      - {noun: a, verb: b_c, run: [echo]}\n      - {noun: job, verb: get, run: [echo]}\n      - {noun: db,", 1)
	b.Write("grantbot.yml", config)
	b.Restart()
	b.Log.Await(t, "would both be the tool a_b_c")
	b.Do("ada", "!!role update dev --grants ops")
	names, _ := lin.tools()
	has(t, "<"+names, "<app_args", "bot_job_get", " job_get")

	for _, token := range []string{"", b.Token("lin", ""), ci.token(nil)} {
		result := agent{b, token}.post("ping", "{}")
		equal(t, "the status", result.Status, http.StatusUnauthorized)
		has(t, result.Text, "--agent")
	}
	for origin, status := range map[string]int{"https://bot.example": 200, b.URL("api"): 200, "https://other.example": 403, "null": 403} {
		equal(t, "the status from "+origin, lin.post("ping", "{}", "Origin", origin).Status, status)
	}
	for host, status := range map[string]int{"bot.example": 401, "localhost": 401, "other.example": 403} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, b.URL("api")+"/mcp", nil)
		bottest.Must(t, err)
		request.Host = host
		response, err := http.DefaultClient.Do(request)
		bottest.Must(t, err)
		bottest.Must(t, response.Body.Close())
		equal(t, "the status at "+host, response.StatusCode, status)
	}
	equal(t, "the first call", lin.call("app_status", "{}").Text, "up: true")
	has(t, lin.call("app_status", "{}").Text, "too many calls")

	b.Do("ada", "!!block create lin")
	equal(t, "the status once blocked", lin.post("tools/list", "{}").Status, http.StatusForbidden)
}

func TestAnAgentReadsNoPrivateOutputOfItsPerson(t *testing.T) {
	t.Parallel()
	config := strings.Replace(bottest.ReadFile(t, "testdata/grantbot.yml"), "private: true", `private: true, confirm: true`, 1)
	b := start(t, "")
	b.Write("grantbot.yml", config+"mcp: {}\n")
	b.Restart()
	lin, person := b.agent(""), b.Token("lin", "")
	confirmed := func(asked bottest.Result) (request, job string) {
		request = bottest.Field[string](t, asked.Data, "request")
		has(t, b.Post(person, "request confirm "+request).Body, "hunter2")
		return fmt.Sprintf(`{"id": %q}`, request), fmt.Sprintf(`{"id": %q}`, bottest.Field[string](t, asked.Data, "job"))
	}
	request, job := confirmed(b.Post(person, "app key"))
	for tool, id := range map[string]string{"request_get": request, "job_get": job, "job_log": job} {
		equal(t, "the secret being in "+tool, strings.Contains(lin.call(tool, id).Body, "hunter2"), false)
	}
	request, job = confirmed(lin.call("app_key", "{}"))
	for tool, id := range map[string]string{"request_get": request, "job_get": job, "job_log": job} {
		has(t, lin.call(tool, id).Body, "hunter2")
	}
}
