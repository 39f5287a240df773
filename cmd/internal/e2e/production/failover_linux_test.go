package production

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/discordtest"
	"github.com/grantbot/grantbot/cmd/internal/irctest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// TestFailover runs its cases all at once, whatever -parallel says, since they mostly wait for a lease to run out.
func TestFailover(t *testing.T) {
	t.Parallel()
	const packages = "inspircd atheme-services"
	network, err := irctest.Start(bottest.Need(t, "inspircd", packages, "/usr/sbin/inspircd"), bottest.Need(t, "atheme-services", packages))
	bottest.Must(t, err)
	t.Cleanup(network.Close)
	server := pgtest.New(t)
	var cases sync.WaitGroup
	defer cases.Wait()
	for name, test := range map[string]func(t *testing.T, w *team, server *pgtest.Server, url string){
		"kill": testHolderKilled, "freeze": testHolderFrozen, "cut": testHolderCutOff, "stop": testHolderStopped,
		"post": testAnyReplicaPosts, "term": testTerminalsShare, "shard": testShardsShare,
	} {
		cases.Go(func() {
			t.Run(name, func(t *testing.T) {
				url := server.Database(t)
				test(t, newTeam(t, network, name, url), server, url)
			})
		})
	}
}

func testHolderKilled(t *testing.T, w *team, _ *pgtest.Server, _ string) {
	holder, standby := w.pair()
	w.mark("before")
	w.awaitMarked("before")
	discord, slack := w.chats[0], w.chats[1]
	for _, c := range []*chat{discord, slack} {
		c.say("!!echo only once") // no job, so no idempotency key guards it
		c.await("only once")
	}

	killed := time.Now()
	holder.Stop(os.Kill)
	standby.awaitConnected()
	t.Log("connected after", time.Since(killed))
	w.discord.Repeat()
	w.slack.Repeat()
	w.mark("after")
	w.awaitMarked("after")
	w.wantRuns("before", "after")
	if discord.count("only once") != 1 || slack.count("only once") != 1 {
		t.Error("an event that came again was run again:", discord.heard, slack.heard)
	}
	standby.awaitMetric("grantbot_lease_taken_total", "", "1", 3)
}

// The frozen holder's sockets stay open, so it finds the commands in them when it wakes.
func testHolderFrozen(_ *testing.T, w *team, _ *pgtest.Server, _ string) {
	holder, standby := w.pair()
	holder.Signal(syscall.SIGSTOP)
	standby.awaitConnected()
	w.mark("frozen")
	w.chats[0].await("marked frozen")
	w.chats[2].await("marked frozen")

	holder.Signal(syscall.SIGCONT)
	w.awaitMarked("frozen") // Slack had sent it to the frozen one, and now tries the other
	holder.awaitMetric("grantbot_lease_lost_total", "", "1", 3)
	holder.awaitStandby()
	holder.awaitMetric("grantbot_commands_total", "mark", "1", 0)

	standby.Stop(syscall.SIGTERM)
	holder.awaitConnected()
	w.mark("back")
	w.awaitMarked("back")
	w.wantRuns("frozen", "back")
}

func testHolderCutOff(t *testing.T, w *team, server *pgtest.Server, url string) {
	link := server.Link(t, url)
	w.configure("linked.yml", link.URL)
	holder, standby := w.pair("--config", "linked.yml")
	release := w.hold("slow")
	w.mark("slow")
	w.awaitStarted("slow")
	standby.settle() // no change of the holder's is left with the database's lock

	link.Set(pgtest.Frozen)
	standby.awaitConnected()
	for _, c := range w.chats {
		c.say("!!echo meanwhile")
		c.await("meanwhile")
	}
	link.Set(pgtest.Sound)
	holder.awaitStandby()
	release()
	w.awaitMarked("slow")
	w.wantRuns("slow")
	for _, c := range w.chats {
		if c.count("meanwhile") != 1 || c.count("database") != 0 {
			t.Error("the replica that was cut off answered too:", c.heard)
		}
	}
}

func testHolderStopped(t *testing.T, w *team, server *pgtest.Server, url string) {
	w.configure("grantbot.yml", server.Pooler(t, url, "transaction"))
	holder, standby := w.pair()
	release := w.hold("slow")
	w.mark("slow")
	w.awaitStarted("slow")

	stopped := time.Now()
	holder.Signal(syscall.SIGTERM)
	standby.awaitMetric("grantbot_lease_held", "", "1", 3)
	t.Log("held after", time.Since(stopped))
	standby.awaitConnected()
	w.mark("next")
	w.awaitMarked("next")
	irc := w.chats[2]
	irc.say("botstop: echo by its nick")
	irc.await("by its nick")

	release()
	w.awaitMarked("slow")
	w.wantRuns("slow", "next")
	if status := holder.Wait(); status != 0 {
		t.Errorf("it ended with %d:\n%s", status, holder.Output)
	}
}

func testAnyReplicaPosts(t *testing.T, w *team, _ *pgtest.Server, _ string) {
	tell := func(r replica, word string) {
		for _, c := range w.chats {
			r.do("tell " + c.listener + " " + word)
		}
	}
	alone := w.serve("--listeners", "api")
	alone.awaitReady()
	tell(alone, "early") // nobody is connected yet
	if w.discord.Count("connect")+w.slack.Count("hello") != 0 {
		t.Error("--listeners did not keep it out of the chat")
	}
	holder, standby := w.pair()
	tell(standby, "standby")
	tell(holder, "holder")
	for _, c := range w.chats {
		for _, word := range []string{"early", "standby", "holder"} {
			for c.count("--word "+word) < 2 {
				c.heard = append(c.heard, c.next())
			}
		}
		c.say("!!echo that is all")
		c.await("that is all")
		if c.count("tell "+c.listener) != 6 {
			t.Error("want the start and the end of three jobs:", c.heard)
		}
	}
}

// A terminal session is a replica like any other: it takes the chat only when nobody has it.
func testTerminalsShare(t *testing.T, w *team, _ *pgtest.Server, _ string) {
	open := func(name string) (leave func()) {
		release := w.hold(name)
		bottest.WriteFile(t, filepath.Join(w.dir, name), "mark "+name+"\n")
		session := bottest.Spawn(t, w.dir, "sh", "-c", "exec ./grantbot <"+name)
		bottest.Eventually(t, "the session", func() bool { return strings.Contains(w.runs(), name) })
		return func() {
			release()
			session.Wait()
		}
	}
	wantConnections := func(count int) {
		t.Helper()
		w.discord.AwaitConnected(1)
		w.chats[0].say("!!echo connection " + strings.Repeat("I", count) + ".")
		w.chats[0].await("connection " + strings.Repeat("I", count) + ".")
		if got := w.discord.Count("identify"); got != count {
			t.Fatalf("Discord has had %d sessions, want %d", got, count)
		}
	}
	leaveFirst := open("first")
	w.discord.AwaitConnected(1)
	defer open("second")()
	open("third")() // one that leaves frees no lease of another's
	wantConnections(1)
	leaveFirst()
	bottest.Eventually(t, "the second session to connect", func() bool { return w.discord.Count("identify") > 1 })
	wantConnections(2)
}

func testShardsShare(t *testing.T, w *team, _ *pgtest.Server, url string) {
	serve := func(ids string) replica {
		bottest.WriteFile(t, filepath.Join(w.dir, "shards.yml"), w.discord.Config("shards: 2, shard_ids: "+ids)+onPostgres(url))
		return w.serve("--config", "shards.yml")
	}
	askBoth := func(word string) {
		t.Helper()
		w.discord.AwaitConnected(2)
		for _, channel := range []string{discordtest.General, discordtest.Elsewhere} {
			wantWords(t, w.discord.Ask(discordtest.Ada, channel, "!!echo "+word).Text(), word)
		}
	}
	first := serve("[1]")
	first.awaitMetric("grantbot_listener_up", "discord", "1", 1)
	both := serve("[0, 1]")
	both.awaitMetric("grantbot_listener_up", "discord", "1", 1)
	both.awaitMetric("grantbot_lease_held", `shard="1/2"`, "0", 1)
	both.awaitReady()
	askBoth("split")

	first.Stop(syscall.SIGTERM)
	both.awaitMetric("grantbot_lease_held", "", "1", 2)
	wantStatus(t, get(t, both.URL+"/readyz", ""), 200) // while it waits for Discord's leave to connect
	askBoth("joined")
	if sessions, registered := w.discord.Count("identify"), w.discord.Count("PUT /applications/{app}/commands"); sessions != 3 || registered != 1 {
		t.Errorf("%d sessions and %d registrations, want 3 and 1", sessions, registered)
	}
}
