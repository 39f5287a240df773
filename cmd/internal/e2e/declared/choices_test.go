//go:build unix

package declared_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
)

func TestChoicesFromAURL(t *testing.T) {
	t.Parallel()
	var fetches atomic.Int32
	var list atomic.Value
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fetches.Add(1)
		if list.Load() == "" || r.Header.Get("Key") != "s3cret-key" {
			w.WriteHeader(http.StatusBadGateway)
		}
		_, _ = fmt.Fprint(w, list.Load())
	}))
	defer server.Close()
	command := func(noun string) string {
		return fmt.Sprintf(`{noun: %s, args: [{name: host, choices_from: {url: %q, headers: {key: "${KEY}"}}}], run: [echo, "{host}"]}`, noun, server.URL)
	}
	b := bottest.Start(t, bottest.Setup{Config: declare(command("ping")), Env: map[string]string{"KEY": "s3cret-key"}})
	later := func(serves string) {
		list.Store(serves)
		b.Advance(time.Minute)
	}
	fetched := func(times int32) {
		t.Helper()
		if got := fetches.Load(); got != times {
			t.Fatalf("the list was fetched %d times, not %d", got, times)
		}
	}

	later("")
	want(t, b.Ask("lin", "!!ping db1"), bot.Denied, "You need")
	fetched(0)
	want(t, b.Ask("ada", "!!ping db1"), bot.Unavailable, "could not get the choices for `--host`")
	want(t, b.Ask("ada", "!!ping db1"), bot.Unavailable, "could not get the choices")
	b.Log.Await(t, "choices_from of host: it failed with HTTP 502")
	fetched(1)

	later(`["DB1", 42]`)
	want(t, b.Ask("ada", "!!ping db1"), "", "DB1")
	want(t, b.Ask("ada", "!!ping 42"), "", "42")
	fetched(2)

	for _, broken := range []string{"", "<!DOCTYPE html>\ndb2", `{"error": "db2"}`, `["db2"`, strings.Repeat("db2\n", 300_000)} {
		later(broken)
		want(t, b.Ask("ada", "!!ping db2"), bot.Invalid, "one of `DB1` `42`")
	}
	b.Log.Await(t, "the last good list stays")

	// The list outlasts a reload, and serves each command with that source.
	b.Write("grantbot.yml", declare(command("ping"), command("trace")))
	until(t, b, "ada", "!!trace db1", "", "DB1")

	later("[]")
	want(t, b.Ask("ada", "!!ping db1"), bot.Invalid, "There are no choices")
}

func TestChoicesFromAProgram(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{
		Config: declare(
			`{noun: tag, args: [{name: v, pattern: 'v\d', choices_from: {run: [./list.sh], env: {EXTRA: v2}}}], run: [echo, "{v}"]}`,
			`{noun: hang, args: [{name: v, choices_from: {run: [sleep, 600], timeout: 50ms}}], run: [echo]}`),
		Files: map[string]string{"list.sh": "#!/bin/sh\necho v1; echo $EXTRA; echo latest; echo v3 >&2"},
	})
	want(t, b.Ask("ada", "!!tag v2"), "", "v2")
	want(t, b.Ask("ada", "!!tag v3"), bot.Invalid, "one of `v1` `v2`.")
	want(t, b.Ask("ada", "!!hang x"), bot.Unavailable, "could not get the choices")
	b.Log.Await(t, "timed out after 50ms")
}

func TestARuleSeesAFetchedChoiceInItsOwnSpelling(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{
		Config: declare(`{noun: drop, args: [{name: db, choices_from: {file: dbs}}], run: [echo, dropped]}`),
		Files:  map[string]string{"dbs": "\ufeffLive \r\ntest\r\n", "auth.d/50-keep.yml": "kind: rule\nanswer: deny\npermissions: ops\nwhen: args.db == 'Live'"},
	})
	b.Do("ada", "!!role assign admin @lin")
	want(t, b.Ask("lin", "!!drop LIVE"), bot.Denied, "50-keep")
	want(t, b.Ask("lin", "!!drop test"), "", "dropped")
}

func TestApprovalsOutlastANewChoice(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{
		Config: declare(`{noun: ship, args: [{name: app, choices_from: {file: apps}}, {name: more, type: words}], run: [printf, "[%s]", "{app}", "{more}"], approvals: 1}`),
		Files:  map[string]string{"apps": "api\nweb"},
	})
	b.Do("ada", "!!role assign admin @lin")
	b.Do("ada", "!!role assign admin @kim")
	ask := func(app string) string {
		return regexp.MustCompile(`approve (\w+)`).FindStringSubmatch(b.Do("lin", "!!ship "+app+` -n "a b"`).Text)[1]
	}
	api, web := ask("api"), ask("web")
	b.Write("apps", "api\nmail")
	b.Restart()
	for id, outcome := range map[string]string{api: "[api][-n][a b]", web: "`web` will not do"} {
		b.Do("kim", "!!approve "+id)
		if got := b.Ask("lin", "!!request get "+id+" --wait 1m").String(); !strings.Contains(got, outcome) {
			t.Errorf("want %s, got %s", outcome, got)
		}
	}
}
