//go:build unix

package jobs_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestReplicasStartEachTimeAndEachEventOnce(t *testing.T) {
	t.Parallel()
	ran := filepath.Join(t.TempDir(), "ran")
	config := bottest.API + `
tokens: {secret: a-secret-for-tests-and-nothing-else}
store: {postgres: "` + pgtest.New(t).Database(t) + `"}
controllers: [{scope: ops, name: main, commands: [{noun: note, args: [word], run: [sh, -c, 'echo "$1" >> "$2"', sh, "{word}", "` + ran + `"]}]}]
schedules: [{name: hourly, cron: "@hourly", as: root, command: note tick}]
hooks: [{name: h, once: json.id, run: {noun: note, args: {word: "{json.id}"}}}]
`
	first := &world{Bot: bottest.Start(t, bottest.Setup{Config: config}), t: t}
	second := &world{Bot: bottest.Start(t, bottest.Setup{Config: config}), t: t}
	root := first.Admin()
	first.Do("ada", "!!user update root --service")
	first.Do("ada", "!!schedule list")

	for hour := 10; hour < 13; hour++ {
		first.Advance(time.Hour)
		second.Advance(time.Hour)
		bottest.Eventually(t, "the run", func() bool {
			return strings.Contains(second.Ask("ada", "!!schedule list").Text, fmt.Sprintf("Last: ok, 2030-01-01 %d:00", hour))
		})
	}

	var senders sync.WaitGroup
	for i := range 12 {
		url := []*world{first, second}[i%2].URL("api")
		senders.Go(func() {
			if result, err := bottest.TryFetch(t, http.MethodPost, url+"/v1/hooks/h", root, `{"id": "event"}`); err != nil || result.Status != http.StatusAccepted {
				t.Errorf("got %v, %s", err, result.Body)
			}
		})
	}
	senders.Wait()
	bottest.Eventually(t, "the event's job", func() bool { return strings.Contains(first.Ask("ada", "!!job list").Text, "event` of root succeeded") })
	first.Stop()
	second.Stop()
	if got := bottest.ReadFile(t, ran); got != "tick\ntick\ntick\nevent\n" {
		t.Errorf("these ran: %q", got)
	}
}
