package production

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func pair(t testing.TB, url string) (a, b replica) {
	t.Helper()
	in := newInstall(t, bottest.API+onPostgres(url), nil)
	return in.serve(), in.serve()
}

// TestOnPostgres holds the tests that can share one server.
func TestOnPostgres(t *testing.T) {
	t.Parallel()
	server := pgtest.New(t)
	for name, test := range map[string]func(*testing.T, *pgtest.Server){
		"tokens": testTokensSpread, "unique names": testUniqueNames, "last admin": testLastAdmin, "kill": testKill,
		"out of touch": testOutOfTouch, "set back": testSetBack, "check": testCheck, "read-only": testReadOnly, "move": testMove, "fixtures": testFixtures,
		"secrets": testSecrets, "pooler": testPooler, "killed restore": testKilledRestore,
		"codes work once": testCodesWorkOnce, "commands run once": testCommandsRunOnce, "commands run where asked": testCommandsRunWhereAsked,
		"revoked while waiting": testRevokedWhileWaiting, "result outlasts an outage": testResultOutlastsAnOutage, "frozen shutdown": testFrozenShutdown,
		"break-glass is told once": testBreakGlassIsToldOnce,
		"names":                    testNamesSpread, "approval ends before the start": testApprovalEndsBeforeTheStart,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, server)
		})
	}
}

// revoke makes a token on one replica, and returns how long the other took to refuse it once it was revoked.
func revoke(t testing.TB, from, to replica) time.Duration {
	t.Helper()
	made := from.do("token create").Data
	token, check := bottest.Field[string](t, made, "token"), to.URL+"/v1/check?permission=a"
	wantStatus(t, get(t, check, token), http.StatusOK, "root") // at once, with no wait for the news
	from.do("token delete " + bottest.Field[string](t, made, "id"))
	start := time.Now()
	for get(t, check, token).OK && time.Since(start) < time.Minute {
		time.Sleep(100 * time.Microsecond)
	}
	took := time.Since(start)
	wantStatus(t, get(t, check, token), http.StatusUnauthorized, "revoked")
	return took
}

func testTokensSpread(t *testing.T, server *pgtest.Server) {
	a, b := pair(t, server.Database(t))
	for range 10 {
		revoke(t, a, b)
		revoke(t, b, a)
	}
}

func testNamesSpread(t *testing.T, server *pgtest.Server) {
	setup := bottest.Setup{Config: bottest.API + onPostgres(server.Database(t))}
	a, b := bottest.Start(t, setup), bottest.Start(t, setup)
	a.Do("ada", "!!role assign admin &sre")
	bottest.Must(t, a.Chat.Host().Engine.Remember(t.Context(), access.Sighting{ID: "chat/&sre", Name: "@On call"}))
	bottest.Eventually(t, "the other replica to show the name", func() bool { return strings.Contains(b.Do("ada", "!!who echo").Text, "group `@On call`") })
}

// BenchmarkRevocation measures from one replica's acknowledgement to the other's first refusal.
func BenchmarkRevocation(b *testing.B) {
	from, to := pair(b, pgtest.New(b).Database(b))
	var took []time.Duration
	for b.Loop() {
		took = append(took, revoke(b, from, to))
	}
	slices.Sort(took)
	b.ReportMetric(took[len(took)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(took[len(took)-1].Seconds()*1000, "worst-ms")
}

func testUniqueNames(t *testing.T, server *pgtest.Server) {
	a, b := pair(t, server.Database(t))
	for i := range 10 {
		for _, noun := range []string{"user", "role"} {
			lower, upper := fmt.Sprint(noun, " create lin", i), fmt.Sprint(noun, " create LIN", i)
			got := together(a.step(a.root, lower), b.step(a.root, upper), a.step(a.root, upper), b.step(a.root, lower))
			if got[http.StatusOK] != 1 || got[http.StatusConflict] != 3 {
				t.Fatal(lower, got)
			}
		}
	}
}

// Two admins step down at the same moment, each on its own replica.
func testLastAdmin(t *testing.T, server *pgtest.Server) {
	a, b := pair(t, server.Database(t))
	a.do("user create lin")
	a.do("role assign admin lin")
	lin := a.token("--user lin")
	for range 10 {
		a.settle()
		b.settle()
		got := together(a.step(a.root, "role unassign admin root"), b.step(lin, "role unassign admin lin"))
		if got[http.StatusOK] != 1 {
			t.Fatal(got)
		}
		bottest.Eventually(t, "the one who is left to restore the other", func() bool {
			return a.try(a.root, "role assign admin lin").OK && b.try(lin, "role assign admin root").OK ||
				b.try(lin, "role assign admin root").OK && a.try(a.root, "role assign admin lin").OK
		})
	}
}

// A load makes roles on replicas, and notes which were acknowledged.
type load struct {
	t       *testing.T
	writers sync.WaitGroup
	mu      sync.Mutex
	next    int
	made    []string
	by      map[string]int // how many each replica's URL has made
	stopped bool
}

func newLoad(t *testing.T) *load {
	l := &load{t: t, by: map[string]int{}}
	t.Cleanup(l.stop)
	return l
}

func (l *load) add(r replica) {
	for range 3 {
		l.writers.Go(func() {
			for l.write(r) {
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
}

// write returns false once the load has stopped or the replica is gone.
func (l *load) write(r replica) bool {
	l.mu.Lock()
	l.next++
	name := fmt.Sprint("role", l.next)
	l.mu.Unlock()
	result := r.try(r.root, "role create "+name+" --grants "+name)
	l.mu.Lock()
	defer l.mu.Unlock()
	if result.OK {
		l.made = append(l.made, name)
		l.by[r.URL]++
	} else if result.Status != 0 && result.Status != http.StatusServiceUnavailable {
		l.t.Errorf("%s: %s", name, result.Body)
	}
	return !l.stopped && result.Status != 0
}

// await waits until each replica has made some more.
func (l *load) await(replicas ...replica) {
	count := func(r replica) int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.by[r.URL]
	}
	for _, r := range replicas {
		goal := count(r) + 10
		bottest.Eventually(l.t, "a replica to write", func() bool { return count(r) >= goal })
	}
}

func (l *load) stop() {
	l.mu.Lock()
	l.stopped = true
	l.mu.Unlock()
	l.writers.Wait()
}

// verify checks that each replica has every role that was acknowledged, and the trail its one entry.
func (l *load) verify(replicas ...replica) {
	l.stop()
	for _, r := range replicas {
		r.settle()
		for _, name := range l.made {
			r.do("role get " + name)
		}
	}
	var trail strings.Builder
	for before := ""; ; {
		page := replicas[0].do("audit list --permission bot:auth:role:create --limit 100" + before).Data
		trail.Write(page)
		if !strings.Contains(string(page), `"next":`) {
			break
		}
		before = " --before " + bottest.Field[string](l.t, page, "next")
	}
	for _, name := range l.made {
		if n := strings.Count(trail.String(), `"name":["`+name+`"]`); n != 1 {
			l.t.Fatalf("%s has %d audit entries", name, n)
		}
	}
}

func testKill(t *testing.T, server *pgtest.Server) {
	a, b := pair(t, server.Database(t))
	l := newLoad(t)
	l.add(a)
	l.add(b)
	for range 2 {
		l.await(a, b)
		a.Stop(os.Kill)
		l.await(b)
		a, b = b, a.serve()
		l.add(b)
	}
	l.verify(a, b)
}

func TestDatabaseRestartsUnderLoad(t *testing.T) {
	t.Parallel()
	server := pgtest.New(t)
	a, b := pair(t, server.Database(t))
	l := newLoad(t)
	l.add(a)
	l.add(b)
	for _, end := range []func(){server.Crash, server.Stop} {
		l.await(a, b)
		end()
		wantStatus(t, a.try(a.root, "user create lin"), http.StatusServiceUnavailable)
		server.Start()
	}
	l.await(a, b)
	l.verify(a, b)
	revoke(t, a, b)
	if log := a.Output.String() + b.Output.String(); strings.Contains(log, pgtest.Password) {
		t.Fatal("the password is in the log:\n", log)
	}
}

func testOutOfTouch(t *testing.T, server *pgtest.Server) {
	url := server.Database(t)
	link := server.Link(t, url)
	near := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(url), RealClock: true})
	far := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(link.URL), RealClock: true})
	token, api := near.Admin(), far.URL("api")
	wantStatus(t, get(t, api+"/v1/check?permission=a", token), http.StatusOK)

	link.Set(pgtest.Silent)
	near.Do("ada", "!!token delete --all --user root")
	far.Advance(5 * time.Second)
	wantStatus(t, get(t, api+"/v1/check?permission=a", token), http.StatusServiceUnavailable, `"unavailable"`)
	wantStatus(t, far.Post(token, "echo hi"), http.StatusServiceUnavailable)
	wantStatus(t, get(t, api+"/readyz", ""), http.StatusServiceUnavailable, "lost touch")
	wantStatus(t, get(t, api+"/healthz", ""), http.StatusOK)
	wantWords(t, far.Ask("ada", "!!echo hi").Text, "lost touch")

	link.Set(pgtest.Sound)
	bottest.Eventually(t, "the replica to recover", func() bool { return get(t, api+"/readyz", "").OK })
	wantStatus(t, get(t, api+"/v1/check?permission=a", token), http.StatusUnauthorized, "revoked")
	far.Do("ada", "!!user create lin")
}

// The database goes back in time, as after a failover to a standby that lagged.
func testSetBack(t *testing.T, server *pgtest.Server) {
	url := server.Database(t)
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(url), RealClock: true})
	kept := b.Admin()
	setBack := server.Snapshot(t, url)
	lost := b.Token("ada", "--user root")
	setBack()
	check := b.URL("api") + "/v1/check?permission=a"
	bottest.Eventually(t, "the lost token to be refused", func() bool { return get(t, check, lost).Status == http.StatusUnauthorized })
	wantStatus(t, b.Post(kept, "user create lin"), http.StatusOK)
}

func testCheck(t *testing.T, server *pgtest.Server) {
	url := server.Database(t)
	b := bottest.Start(t, bottest.Setup{})
	b.Write("grantbot.yml", onPostgres(url))
	wantWords(t, cli(t, b, 0, "check"), "PostgreSQL takes the connection")
	server.Exec(t, url, "create table grantbot_meta ()") // which fails if the check made it
	b.Write("grantbot.yml", onPostgres(strings.Replace(url, pgtest.Password, "wrong", 1)))
	wantWords(t, cli(t, b, 1, "check"), "password authentication failed")
}

const twoListeners = bottest.API + "  - {kind: http, name: other, address: \"127.0.0.1:0\"}\n"

func TestServeSomeListeners(t *testing.T) {
	t.Parallel()
	in := newInstall(t, twoListeners, nil)
	for _, names := range []string{"", "api,", "api,nope"} {
		if status, _, errs := bottest.Exec(t, in.dir, "", in.program, "serve", "--listeners", names); status != 1 || !strings.Contains(errs, "no such listener") {
			t.Fatalf("%q: %d, %s", names, status, errs)
		}
	}
	r := in.serve("--listeners", "Other, other")
	metrics := get(t, r.URL+"/metrics", r.root).Body
	wantWords(t, metrics, `listener="other"`)
	if strings.Contains(metrics, `listener="api"`) {
		t.Fatal("it runs both")
	}
	if reply := r.do("role assign admin api/lin").Text; strings.Contains(reply, "no listener") {
		t.Fatal("it does not know the listener that runs elsewhere:", reply)
	}
}
