package production

import (
	"context"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func withDeploy(spec bot.Spec) []bot.Controller {
	spec.Noun, spec.Verb = "app", "deploy"
	return []bot.Controller{{Scope: "ops", Name: "main", Specs: []bot.Spec{spec}}}
}

// A replica allows a command, and is cut off before the trail has it. What the caller loses meanwhile still counts.
func testRevokedWhileWaiting(t *testing.T, server *pgtest.Server) {
	url := server.Database(t)
	link, allowed := server.Link(t, url), make(chan struct{}, 1)
	var runs atomic.Int32
	deploy := withDeploy(bot.Spec{
		// The gate asks this between its decision and the audit write.
		Approvals: &bot.Approvals{Count: 1, When: func(*bot.Call) (bool, error) {
			link.Set(pgtest.Paused)
			allowed <- struct{}{}
			return false, nil
		}},
		Run: func(context.Context, *bot.Call) (bot.Reply, error) {
			runs.Add(1)
			return bot.Say("deployed"), nil
		},
	})
	near := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(url), RealClock: true})
	near.Do("ada", "!!role create dev --grants ops")
	near.Do("ada", "!!role assign dev @lin")
	near.Do("ada", "!!role assign dev @kim")
	near.Do("kim/dm", "!!password --new the-first-password")
	near.Do("eve/dm", "!!login kim --password the-first-password")
	far := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(link.URL), Controllers: deploy, RealClock: true})

	for _, c := range []struct {
		caller, meanwhile string
		want              bot.Kind
	}{
		{"lin", "!!role assign dev @joy", ""},
		{"lin", "!!role unassign dev lin", bot.Denied},
		{"eve", "!!user update kim --password the-second-password", bot.Denied},
		{"joy", "!!account unlink @joy", bot.Denied},
	} {
		far.Do("ada/dm", "!!role assign dev &any --for 1h") // a write first catches up
		answer := make(chan []bot.Reply)
		go func() { answer <- far.Say(c.caller, "!!app deploy") }()
		<-allowed
		near.Do("ada/dm", c.meanwhile)
		far.Advance(14 * time.Second)
		link.Set(pgtest.Sound)
		if replies := <-answer; replies[len(replies)-1].Error != c.want || runs.Load() != 1 {
			t.Fatalf("after %s, it has run %d times, and answers %v", c.meanwhile, runs.Load(), replies)
		}
	}
	if trail := far.Do("ada", "!!audit list --permission ops").Text; strings.Count(trail, "→ ok") != 1 || strings.Count(trail, "→ denied") != 3 {
		t.Fatal(trail)
	}
}

func testResultOutlastsAnOutage(t *testing.T, server *pgtest.Server) {
	link := server.Link(t, server.Database(t))
	started, finish := make(chan struct{}), make(chan struct{})
	b := bottest.Start(t, bottest.Setup{Config: bottest.API + onPostgres(link.URL), RealClock: true, Controllers: withDeploy(bot.Spec{
		Approvals: &bot.Approvals{Count: 1},
		Run: func(context.Context, *bot.Call) (bot.Reply, error) {
			close(started)
			<-finish
			return bot.Say("deployed"), nil
		},
	})})
	b.Do("ada", "!!role assign admin @lin")
	id := bottest.Field[string](t, b.Do("lin", "!!app deploy").Data, "request")
	approved := make(chan []bot.Reply)
	go func() { approved <- b.Say("ada", "!!approve "+id) }()
	<-started

	link.Set(pgtest.Refusing)
	b.Advance(10 * time.Minute) // past the lease of a running command
	close(finish)
	b.Log.Await(t, "cannot store a request's result yet")
	link.Set(pgtest.Sound)
	<-approved
	bottest.Eventually(t, "the replica to recover", func() bool { return get(t, b.URL("api")+"/readyz", "").OK })
	wantWords(t, b.Do("lin", "!!request get "+id+" --wait 1m").Text, "and run.", "deployed")
	wantWords(t, b.Do("ada", "!!audit list --permission ops").Text, "→ ok, approved by ada")
}

// The timeout is far shorter than any wait for the database, so a bot that waited for it would outlast Eventually.
func testFrozenShutdown(t *testing.T, server *pgtest.Server) {
	link := server.Link(t, server.Database(t))
	in := newInstall(t, bottest.API+onPostgres(link.URL)+slowCommand+"shutdown_timeout: 3s", map[string]string{"wait.sh": waitScript})
	r, answer := in.serve(), make(chan bottest.Result, 1)
	go func() { answer <- r.try(r.root, "app deploy") }()
	in.awaitFile("started")
	link.Set(pgtest.Frozen)
	bottest.WriteFile(t, filepath.Join(in.dir, "go"), "")
	in.awaitFile("ended")
	r.Signal(syscall.SIGTERM)
	wantStatus(t, <-answer, http.StatusOK, "deployed")
	r.Output.Await(t, "the store does not answer")
	if status := r.Wait(); status != 1 {
		t.Fatalf("it ended with %d, though the trail lacks the result:\n%s", status, r.Output)
	}
}

func (in *install) awaitFile(name string) {
	in.t.Helper()
	bottest.Eventually(in.t, "the file "+name, func() bool {
		_, err := os.Stat(filepath.Join(in.dir, name))
		return err == nil
	})
}
