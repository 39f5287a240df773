package review_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

const commands = `
controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, args: [{name: env, choices: [staging, prod], permission: true}], run: [echo, "{env}"]}
`

// sheet reads a CSV export as a spreadsheet would, a row to a map.
func sheet(t *testing.T, text string) (rows []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	bottest.Must(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, cell := range record {
			row[records[0][i]] = cell
			if cell != "" && strings.ContainsAny(cell[:1], "=+-@\t\r") {
				t.Errorf("the cell %q starts like a formula", cell)
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func output(t *testing.T, b *bottest.Bot, args ...string) string {
	t.Helper()
	status, stdout, stderr := b.CLI("", args...)
	if status != 0 {
		t.Fatalf("%v: status %d: %s", args, status, stderr)
	}
	return stdout
}

func TestAccessExport(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + commands})
	b.Play(`
ada> !!role create dev --commands "app deploy staging"
ada> !!role create oncall --include dev
ada> !!role create prod --commands "app deploy prod" --break-glass oncall
ada> !!role create sre
ada> !!role create lead --manages oncall
ada> !!role assign lead @kim
kim> !!role assign oncall @lin --for 7d
kim> !!role assign oncall @joy --from 2030-01-08 --for 7d
ada> !!role assign dev &devs --in #ops
ada> !!role assign sre @joy
ada> !!block create @kim --commands "app deploy prod"
(2h later)
lin> !!role take prod --reason INC-12
lin> !!app deploy prod
(max is in &devs)
(eve is in &devs)
max/#ops> !!app deploy staging
eve> !!help`)
	token := b.Admin()
	fromBot := output(t, b, "export", "access", "--url", b.URL("api"), "--token", token)
	var got []string
	for _, r := range sheet(t, fromBot) {
		if strings.HasPrefix(r["command"], "app") && r["role"] != "admin" || r["role"] == "sre" {
			cells := []string{r["who"], r["kind"], r["command"], r["role"], r["through"], r["group"], r["how"], r["channel"], r["since"], r["given_by"], r["last_used"], r["last_seen"], r["blocked"]}
			got = append(got, strings.NewReplacer("2030-01-", "", ":00:00Z", "").Replace(strings.Join(cells, "|")))
		}
	}
	want := []string{
		"chat/&devs|group|app deploy staging|dev||chat/&devs|assigned|chat/#ops|01T09|chat/ada|01T11||",
		"chat/eve|seen in group|app deploy staging|dev||chat/&devs|assigned|chat/#ops|01T09|chat/ada||01T11|",
		"chat/max|seen in group|app deploy staging|dev||chat/&devs|assigned|chat/#ops|01T09|chat/ada|01T11|01T11|",
		"kim|user|app deploy staging|lead|oncall > dev||assigned||01T09|chat/ada|01T09||",
		"kim|user|app deploy prod|lead|prod||may take||01T09|chat/ada|01T09||for good",
		"joy|user|app deploy staging|oncall|dev||starts later||08T00|kim|||",
		"joy|user|app deploy prod|oncall|prod||may take||08T00|kim|||",
		"lin|user|app deploy staging|oncall|dev||assigned||01T09|kim|01T11||",
		"lin|user|app deploy prod|oncall|prod||may take||01T09|kim|01T11||",
		"lin|user|app deploy prod|prod|||taken||01T11|lin|01T11||",
		"joy|user||sre|||assigned||01T09|chat/ada|||",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}

	b.Stop()
	fromFolder := output(t, b, "export", "access")
	isChatOwner := func(line string) bool { return strings.HasPrefix(line, "chat/ada,owner") } // its listener is the test's own
	if lines := slices.DeleteFunc(strings.Split(fromBot, "\n"), isChatOwner); !slices.Equal(lines, strings.Split(fromFolder, "\n")) {
		t.Errorf("the data folder gives another export than the running bot:\n%s", fromFolder)
	}
	if lines, rows := strings.Count(output(t, b, "export", "access", "--format", "jsonl"), "\n"), len(sheet(t, fromFolder)); lines != rows {
		t.Errorf("%d lines of JSON for %d rows", lines, rows)
	}
}

func TestAuditExport(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	b.Play("ada> !!role create talker --commands echo\nada> !!role assign talker @lin\n(1d later)")
	const runs = 450 // more than two pages
	for i := range runs {
		b.Do("lin", fmt.Sprint("!!echo v", i))
	}
	b.Play("(1d later)\nlin> !!echo late")
	token := b.Admin()
	remote := []string{"--url", b.URL("api"), "--token", token}
	day := []string{"export", "audit", "--since", "2030-01-02", "--until", "2030-01-02"}

	rows := sheet(t, output(t, b, slices.Concat(day, remote)...))
	if len(rows) != runs {
		t.Fatalf("%d rows for %d runs", len(rows), runs)
	}
	for i, row := range rows {
		if row["who"] != "lin" || row["result"] != "ok" || !strings.HasSuffix(row["arguments"], fmt.Sprint("=v", runs-1-i)) {
			t.Fatalf("row %d is %v", i, row)
		}
	}
	first, _, _ := strings.Cut(output(t, b, slices.Concat([]string{"export", "audit", "--until", "2030-01-01", "--format", "jsonl"}, remote)...), "\n")
	if says := bottest.Field[[]string](t, json.RawMessage(first), "says"); !slices.Contains(says, "lin gains talker.") {
		t.Errorf("the newest entry of the first day is %s", first)
	}
	b.Play("ada> !!audit list --permission bot:auth:audit --limit 1\nbot> …`export audit` → ok…")

	for query, want := range map[string]int{"since=soon": 400, "format=xls": 400, "since=1h&until=2h": 400, "since=2040-01-01&format=jsonl": 200} {
		if result := bottest.Fetch(t, http.MethodGet, b.URL("api")+"/v1/export/audit?"+query, token, ""); result.Status != want {
			t.Errorf("%s: %d %s", query, result.Status, result.Body)
		}
	}
	weak := b.Token("lin/dm", "")
	for _, what := range []string{"access", "audit"} {
		if status, stdout, stderr := b.CLI("", "export", what, "--url", b.URL("api"), "--token", weak); status != 1 || stdout != "" || !strings.Contains(stderr, "denied") {
			t.Errorf("%s without the permission: status %d, %q, %q", what, status, stdout, stderr)
		}
	}
	b.Stop()
	if rows := sheet(t, output(t, b, day...)); len(rows) != runs {
		t.Errorf("%d rows from the data folder", len(rows))
	}
	if status, _, stderr := b.CLI("", "export", "audit", "--data", t.TempDir()); status != 1 || !strings.Contains(stderr, "there is no store") {
		t.Errorf("with no store: status %d, %q", status, stderr)
	}
}

func TestAccessExportUnderstatesNothing(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + `devices: {password: "a long shared password", grants: ["ops:main:door"]}` + commands})
	b.Play(`
ada> !!role create talker --commands echo
ada> !!role assign admin @kim
ada> !!block create @kim --commands echo
ada> !!role assign talker @lin --for 30d
(20d later)
ada> !!role assign talker @lin --for 30d
ada> !!block create @lin --commands echo --for 1h
ada> !!block create @lin --grants bot:util --for 2h`)
	var got []string
	for _, r := range sheet(t, output(t, b, "export", "access", "--url", b.URL("api"), "--token", b.Admin())) {
		got = append(got, strings.Join([]string{r["who"], r["permission"], r["since"], r["blocked"]}, "|"))
	}
	for _, want := range []string{
		"kim|*|2030-01-01T09:00:00Z|",
		"kim|bot:util:echo:run|2030-01-01T09:00:00Z|for good",
		"lin|bot:util:echo:run|2030-01-01T09:00:00Z|2030-01-21T11:00:00Z",
		"(the devices' password)|ops:main:door||",
	} {
		if !slices.Contains(got, want) {
			t.Errorf("no row is %s", want)
		}
	}
}

func TestAuditExportWarnsOfRetention(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + "audit: {retention: 30d}\n"})
	check := func(from ...string) {
		t.Helper()
		for since, warns := range map[string]bool{"30d": false, "31d": true} {
			status, _, stderr := b.CLI("", append([]string{"export", "audit", "--since", since}, from...)...)
			if status != 0 || strings.Contains(stderr, "audit.retention is 30d") != warns {
				t.Errorf("since %s, %d more arguments: status %d, %q", since, len(from), status, stderr)
			}
		}
	}
	check("--url", b.URL("api"), "--token", b.Admin())
	b.Stop()
	check()
}
