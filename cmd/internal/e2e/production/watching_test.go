package production

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestMetrics(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	root, url := populate(b), b.URL("api")+"/metrics"
	wantStatus(t, get(t, url, ""), http.StatusUnauthorized)
	wantStatus(t, get(t, url, b.Token("lin", "")), http.StatusForbidden, "bot:util:metrics:get")
	scraper := b.Token("ada", "--user root --grants bot:util:metrics:get")

	for i := range 5 {
		typed := fmt.Sprint("typed", i)
		b.Say(typed, "!!echo "+typed)
		b.Say("eve", "!!echo "+typed)
		b.Post(root, typed)
		b.Post(root, "role get "+typed)
		b.Post(typed, "echo hi")
	}
	page := get(t, url, scraper)
	wantStatus(t, page, http.StatusOK,
		`grantbot_commands_total{command="echo",result="ok"} 1`+"\n", `grantbot_commands_total{command="echo",result="denied"} 5`+"\n",
		`grantbot_commands_total{command="role get",result="not_found"} 5`+"\n", `grantbot_commands_total{command="",result="invalid"} 5`+"\n",
		`grantbot_commands_total{command="",result="unauthenticated"} 5`+"\n", `grantbot_commands_total{command="",result="denied"} 5`+"\n",
		`grantbot_listener_up{kind="http",listener="api"} 1`, "grantbot_store_up 1", "grantbot_store_queue_depth ", "grantbot_build_info{")
	if strings.Contains(page.Body, "typed") || strings.Contains(page.Body, "grantbot_decision_seconds_count 0\n") {
		t.Fatal(page.Body)
	}
}

func testReadOnly(t *testing.T, server *pgtest.Server) {
	url := server.Database(t)
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(url), RealClock: true})
	root, api := b.Admin(), b.URL("api")
	set := func(value string) {
		server.Exec(t, url+"&default_transaction_read_only=off", `do $$ begin
			execute format('alter database %I set default_transaction_read_only = `+value+`', current_database()); end $$`)
		server.Exec(t, url, "select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid != pg_backend_pid()")
	}
	set("on")
	bottest.Eventually(t, "/readyz to say so", func() bool { return strings.Contains(get(t, api+"/readyz", "").Body, "read-only") })
	wantStatus(t, get(t, api+"/metrics", root), http.StatusOK, "grantbot_store_up 0")
	wantWords(t, cli(t, b, 1, "check"), "read-only")
	cli(t, b, 0, "backup", filepath.Join(b.Dir, "bot.backup"))
	set("off")
	bottest.Eventually(t, "the replica to recover", func() bool { return get(t, api+"/readyz", "").OK })
}

func TestExpiredRecordsAreCleared(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + "audit: {retention: 7d}\n"})
	root := populate(b)
	b.Do("phone/dm", "!!login --token "+b.Token("lin", "--for 1h"))
	b.Do("ada", "!!role assign talker root --for 1h")
	b.Do("ada", "!!block create @kim --for 1h")
	b.Do("ada", "!!role delete talker")
	held := func() string {
		s := b.Chat.Host().Engine.LastKnown()
		return fmt.Sprint(count[*access.Token](s), count[*access.Session](s), count[*access.Assignment](s), count[*access.Block](s), count[*access.Role](s))
	}
	await := func(after time.Duration, want string) {
		b.Advance(after)
		b.Restart()
		bottest.Eventually(t, "tokens, sessions, assignments, blocks and roles to be "+want, func() bool { return held() == want })
	}
	await(0, "2 1 3 2 4")
	await(2*time.Hour, "1 0 2 1 4") // the deleted role can still be brought back
	wantWords(t, b.Do("ada", "!!audit list --user lin").Text, "echo")
	await(8*24*time.Hour, "1 0 1 1 3")
	bottest.Eventually(t, "the trail to be pruned", func() bool { return !strings.Contains(b.Do("ada", "!!audit list --user lin").Text, "echo") })
	wantStatus(t, b.Post(root, "whoami"), http.StatusOK)
}

func count[T access.Record](s *access.State) (n int) {
	for range access.All[T](s) {
		n++
	}
	return n
}

func TestLogsAreJSON(t *testing.T) {
	t.Parallel()
	r := newInstall(t, bottest.API+"log: {format: json}\naudit: {log: true}\n", nil).serve()
	token := r.token("")
	r.do("echo " + token)
	status, log := r.Stop(syscall.SIGTERM), r.Output.String()
	wantWords(t, log, `"msg":"listening"`, `"command":"token create"`, `"msg":"shutting down"`)
	if status != 0 || strings.Contains(log, token) {
		t.Fatal(status, log)
	}
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) {
			t.Error(line)
		}
	}
}
