package leases

import (
	"context"
	"errors"
	"log/slog"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/postgres"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestOnPostgres(t *testing.T) {
	server := pgtest.New(t)
	for name, test := range map[string]func(*database){
		"one holder": testOneHolder, "woken": testWoken, "stopped clocks": testStoppedClocks, "events": testEvents, "read-only": testReadOnly,
		"unfit": testUnfit, "relay": testRelay, "withdrawn": testWithdrawn, "orphaned": testOrphaned, "full": testFull,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(&database{t, server, server.Database(t)})
		})
	}
}

type database struct {
	*testing.T
	server *pgtest.Server
	url    string
}

func (d *database) must(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *database) wantKind(err error, kind bot.Kind) {
	d.Helper()
	if err == nil || bot.AsError(err).Kind != kind {
		d.Fatalf("got %v, want an error of the kind %s", err, kind)
	}
}

func (d *database) eventually(what string, done func() bool) {
	d.Helper()
	for limit := time.Now().Add(45 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			d.Fatal("gave up waiting for", what)
		}
	}
}

// expire moves the database's clock past every lease, in effect.
func (d *database) expire() {
	d.server.Exec(d, d.url, "update grantbot_leases set expires = now() - interval '1 second'")
}

// A replica's clock stands still unless the test moves it, and its keeper takes a step only when told to.
type replica struct {
	*Keeper
	db    *database
	store *postgres.Store
	ahead atomic.Int64
	unfit error
	held  atomic.Pointer[func() bool] // of its connection, while it has one
}

func (d *database) replica() *replica {
	s, err := postgres.Open(d.Context(), d.url)
	d.must(err)
	r, start := &replica{db: d, store: s}, time.Now()
	r.Keeper = New(s, []string{"main"}, func() error { return r.unfit }, slog.New(slog.DiscardHandler))
	r.now = func() time.Time { return start.Add(time.Duration(r.ahead.Load())) }
	var holding sync.WaitGroup
	holding.Go(func() {
		_ = r.Hold(d.Context(), "main", "", func(ctx context.Context, held func() bool) error {
			r.held.Store(&held)
			<-ctx.Done()
			r.held.Store(nil)
			return nil
		})
	})
	d.Cleanup(func() {
		holding.Wait()
		d.must(s.Close())
	})
	d.eventually("it to ask", func() bool { return len(r.Statuses()) == 1 })
	return r
}

func (r *replica) advance(by time.Duration) { r.ahead.Add(int64(by)) }

// want takes a step, and checks whether the replica then holds the lease or stands by.
func (r *replica) want(holds bool) {
	r.db.Helper()
	r.db.must(r.step(r.db.Context()))
	if r.Has("main") != holds || !holds && !r.Excused("main") {
		r.db.Fatalf("it has the lease: %v, want %v; excused: %v", r.Has("main"), holds, r.Excused("main"))
	}
	r.db.eventually("its connection", func() bool { return (r.held.Load() != nil) == holds })
}

func (r *replica) awaitLoss() {
	r.db.Helper()
	r.db.eventually("it to let go", func() bool { return r.Statuses()[0].Lost == 1 })
}

func testOneHolder(d *database) {
	var all []*replica
	var steps sync.WaitGroup
	for range 4 {
		all = append(all, d.replica())
	}
	for _, r := range all {
		steps.Go(func() { _ = r.step(d.Context()) }) // a failure shows in the count
	}
	steps.Wait()
	holders := 0
	for _, r := range all {
		if r.Has("main") {
			holders++
		}
	}
	if holders != 1 {
		d.Fatal("holders:", holders)
	}
}

func testWoken(d *database) {
	r := d.replica()
	r.want(true)
	held := *r.held.Load()
	for range 3 { // renewed, it outlasts the time for which it is trusted
		r.advance(trusted / 2)
		r.want(true)
	}
	if !held() {
		d.Fatal("it was not renewed")
	}
	r.advance(trusted)
	if held() || r.Has("main") {
		d.Fatal("it trusts a lease that may be another's")
	}
	r.awaitLoss()
	r.want(true)
	if held() {
		d.Fatal("the old connection counts again")
	}
}

func testStoppedClocks(d *database) {
	paused, next := d.replica(), d.replica()
	paused.want(true)
	next.want(false)
	d.expire()
	next.want(true)
	_, err := paused.Claim(d.Context(), "main", "")
	d.wantKind(err, bot.Unavailable)
	if ours, err := next.Claim(d.Context(), "main", ""); !ours {
		d.Fatal("the holder may not run it:", err)
	}
	paused.advance(renewEvery)
	d.must(paused.step(d.Context()))
	paused.awaitLoss()
	paused.want(false)
	d.must(paused.store.ReleaseLeases(d.Context())) // that frees none of another's
	paused.want(false)
}

func testEvents(d *database) {
	a, b := d.replica(), d.replica()
	claim := func(r *replica, listener, event string, want bool) {
		d.Helper()
		if ours, err := r.Claim(d.Context(), listener, event); ours != want || err != nil {
			d.Fatalf("%s %s: %v, %v", listener, event, ours, err)
		}
	}
	claim(a, "main", "1", true)
	claim(b, "main", "1", false)
	claim(b, "other", "1", true)
	claim(b, "main", "2", true)
	d.must(a.store.ForgetExpired(d.Context()))
	claim(a, "main", "1", false)
	d.server.Exec(d, d.url, "update grantbot_events set expires = now() - interval '1 second'")
	d.must(a.store.ForgetExpired(d.Context()))
	claim(b, "main", "1", true)

	d.must(a.store.Close())
	_, err := a.Claim(d.Context(), "main", "3")
	d.wantKind(err, bot.Unavailable)
}

func testReadOnly(d *database) {
	holder, standby := d.replica(), d.replica()
	holder.want(true)
	d.expire()
	d.server.Exec(d, d.url, `do $$ begin execute format('alter database %I set default_transaction_read_only = on', current_database()); end $$`)
	d.server.Exec(d, d.url, "select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid != pg_backend_pid()")
	for _, r := range []*replica{holder, standby} {
		d.eventually("the store to notice", func() bool {
			_, err := r.store.Read(d.Context(), 0, func(store.Row) error { return nil })
			return err == nil && r.store.Ready() != nil
		})
	}
	for range 3 {
		holder.advance(trusted / 2)
		holder.want(true)
		standby.want(false)
	}
	if ours, err := holder.Claim(d.Context(), "main", "1"); !ours {
		d.Fatal("the holder may not run it:", err)
	}
	d.wantKind(standby.Relay(d.Context(), "main", "#ops", "", bot.Say("hi")), bot.Unavailable)
}

func testUnfit(d *database) {
	r := d.replica()
	r.unfit = errors.New("it has the wrong secret")
	if err := r.step(d.Context()); err == nil || r.Has("main") || r.Excused("main") {
		d.Fatal("it holds the lease, or passes for a standby:", err)
	}
	d.replica().want(true)
}

// A room is a listener that keeps what it is asked to send.
type room struct {
	bot.Listener
	bot.Messenger
	sent chan post
}

func (room) Endpoint() bot.Endpoint { return bot.Endpoint{Name: "main"} }
func (room) Ready() error           { return nil }

func (r room) Post(_ context.Context, channel string, reply bot.Reply) error {
	if channel == "#shut" {
		return errors.New("the bot is not in that channel")
	}
	r.sent <- post{channel, "", reply.Text, reply.Output, reply.Prose, reply.Buttons, reply.Ping}
	return nil
}

func (r room) Tell(_ context.Context, uid string, reply bot.Reply) error {
	r.sent <- post{UID: uid, Text: reply.Text}
	return nil
}

func testRelay(d *database) {
	sender, r := d.replica(), room{sent: make(chan post, 10)}
	var delivering sync.WaitGroup
	for _, holder := range []*replica{d.replica(), d.replica()} { // as with two shards
		delivering.Go(func() { holder.Deliver(d.Context(), r) })
	}
	d.Cleanup(delivering.Wait)
	reply := bot.Reply{Text: "a", Output: "b\x00ü", Prose: true, Buttons: []bot.Button{{Label: "Go", Command: "go"}}, Ping: []string{"main/ada"}}
	d.must(sender.Relay(d.Context(), "main", "#ops", "", reply))
	d.must(sender.Relay(d.Context(), "main", "", "ada", bot.Say("c")))
	if err := sender.Relay(d.Context(), "main", "#shut", "", reply); err == nil || !strings.Contains(err.Error(), "not in that channel") {
		d.Error("the holder's error is not passed on:", err)
	}
	d.wantKind(sender.Relay(d.Context(), "main", "", "ada", bot.Reply{Text: "a token", Private: true}), bot.Invalid)
	got, want := []post{<-r.sent, <-r.sent}, []post{{"#ops", "", "a", reply.Output, true, reply.Buttons, reply.Ping}, {UID: "ada", Text: "c"}}
	if !reflect.DeepEqual(got, want) || len(r.sent) > 0 {
		d.Errorf("sent %+v, and %d more", got, len(r.sent))
	}
}

func (r *replica) take() (id string) {
	id, _, err := r.store.TakePost(r.db.Context(), "main")
	r.db.must(err)
	return id
}

// A sender that is stopping does not wait out the shutdown timeout for a listener that nobody holds.
func testWithdrawn(d *database) {
	sender := d.replica()
	sender.stopReading()
	d.wantKind(sender.Relay(d.Context(), "main", "#ops", "", bot.Say("hi")), bot.Unavailable)
	if sender.take() != "" {
		d.Error("it was reported as not posted, and could still be")
	}
}

func testOrphaned(d *database) {
	sender, dying := d.replica(), d.replica()
	dying.want(true)
	outcome := make(chan error)
	go func() { outcome <- sender.Relay(d.Context(), "main", "#ops", "", bot.Say("hi")) }()
	d.eventually("the post", func() bool { return dying.take() != "" })
	d.expire()
	if sender.take() != "" {
		d.Error("it was taken twice")
	}
	d.wantKind(<-outcome, bot.Failed)
}

func testFull(d *database) {
	sender := d.replica()
	d.server.Exec(d, d.url, `insert into grantbot_posts (id, listener, body, expires) select n, 'main', '', now() + interval '1 hour' from generate_series(1, 1024) n`)
	d.wantKind(sender.Relay(d.Context(), "main", "#ops", "", bot.Say("hi")), bot.Limited)
}
