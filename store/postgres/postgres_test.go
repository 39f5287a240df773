package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/internal/storetest"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func TestWithServer(t *testing.T) {
	server := pgtest.New(t)
	t.Run("contract", func(t *testing.T) {
		storetest.Run(t, func(t *testing.T) func() (store.Store, error) {
			url := server.Database(t)
			return func() (store.Store, error) { return Open(t.Context(), url) }
		})
	})
	t.Run("contract through a pooler in transaction mode", func(t *testing.T) {
		storetest.Run(t, func(t *testing.T) func() (store.Store, error) {
			url := server.Pooler(t, server.Database(t), "transaction")
			return func() (store.Store, error) { return Open(t.Context(), url) }
		})
	})
	// In order: the last two restart the server.
	for _, test := range []struct {
		name string
		run  func(*fixture)
	}{
		{"replicas start together", testStartTogether}, {"migration", testMigration}, {"newer", testNewer},
		{"catch up", testCatchUp}, {"set back", testSetBack}, {"lost commit", testLostCommit},
		{"watch", testWatch}, {"space", testSpace}, {"session settings", testSettings}, {"wrong password", testWrongPassword},
		{"half loaded", testHalfLoaded}, {"stalled writer", testStalledWriter},
		{"check rights", testCheckRights}, {"poolers", testPoolers}, {"overlapping appends", testOverlappingAppends},
		{"announce", testAnnounce}, {"read-write host", testReadWriteHost},
		{"restart", testRestart}, {"standby", testStandby},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(&fixture{t, server, server.Database(t)}) })
	}
}

type fixture struct {
	*testing.T
	server *pgtest.Server
	url    string
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) open(url string) *Store {
	f.Helper()
	s, err := Open(f.Context(), url)
	f.must(err)
	f.Cleanup(func() { f.must(s.Close()) })
	return s
}

// put writes one row; an empty value deletes it.
func put(s *Store, id, value string) (store.Revision, error) {
	row := store.Row{Kind: "k", ID: id}
	if value != "" {
		row.Value = []byte(value)
	}
	return s.Update(context.Background(), 0, func([]store.Row) (store.Batch, error) { return store.Batch{Rows: []store.Row{row}}, nil })
}

func (f *fixture) put(s *Store, id, value string) store.Revision {
	f.Helper()
	revision, err := put(s, id, value)
	f.must(err)
	return revision
}

// want checks the changes since a revision, or the error in their place.
func (f *fixture) want(s *Store, since store.Revision, want string) {
	f.Helper()
	var rows []string
	_, err := s.Read(f.Context(), since, func(r store.Row) error {
		rows = append(rows, r.ID+"="+string(r.Value))
		return nil
	})
	slices.Sort(rows)
	if got := strings.Join(rows, " "); err == nil && got != want || err != nil && (want == "" || !strings.Contains(err.Error(), want)) {
		f.Fatalf("got %q, %v; want %q", got, err, want)
	}
}

func (f *fixture) number(s *Store, query string) (n int) {
	f.Helper()
	f.must(s.pool.QueryRow(f.Context(), query).Scan(&n))
	return n
}

func testStartTogether(f *fixture) {
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			s, err := Open(f.Context(), f.url)
			if err == nil {
				_, err = put(s, fmt.Sprint(i), "x")
				err = errors.Join(err, s.Close())
			}
			if err != nil {
				f.Error(err)
			}
		})
	}
	wg.Wait()
	f.want(f.open(f.url), 0, "0=x 1=x 2=x 3=x 4=x 5=x 6=x 7=x")
}

func testMigration(f *fixture) {
	s := f.open(f.url)
	f.put(s, "a", "1")
	steps := append(migrations(), "create table later (n int); insert into later values (1)")
	if err := s.migrate(f.Context(), append(slices.Clone(steps), "nonsense")); err == nil {
		f.Fatal("a broken migration passed")
	}
	f.want(s, 0, "a=1")
	f.must(errors.Join(s.migrate(f.Context(), steps), s.migrate(f.Context(), steps)))
	if n := f.number(s, "select count(*) from later"); n != 1 {
		f.Fatalf("the step ran %d times", n)
	}
	f.want(s, 0, "from a newer grantbot")
}

func testNewer(f *fixture) {
	running := f.open(f.url)
	f.server.Exec(f, f.url, "update grantbot_meta set format = 99")
	const written = "select xmin::text::int from grantbot_meta"
	before := f.number(running, written)
	_, openErr := Open(f.Context(), f.url)
	_, putErr := put(running, "a", "1")
	for _, err := range []error{openErr, putErr, Check(f.Context(), f.url), running.Prune(f.Context(), "z")} {
		if err == nil || !strings.Contains(err.Error(), "format 99") {
			f.Error(err)
		}
	}
	if f.number(running, written) != before {
		f.Error("the store was written to")
	}
}

func testCatchUp(f *fixture) {
	one, other := f.open(f.url), f.open(f.url)
	first := f.put(one, "a", "1")
	f.put(one, "b", "2")
	last := f.put(one, "a", "")
	f.must(one.Prune(f.Context(), ""))
	f.want(other, first, "a= b=2")
	f.must(one.forget(f.Context(), 0))
	f.want(other, first, store.ErrBehind.Error())
	f.want(other, 0, "b=2")
	if n := f.number(one, "select count(*) from grantbot_rows"); n != 1 {
		f.Fatalf("%d rows are kept", n)
	}
	f.put(one, "b", "")
	f.want(other, last, "b=")
}

// The database is set back, and then gets more updates than it lost.
func testSetBack(f *fixture) {
	s := f.open(f.url)
	kept := f.put(s, "a", "1")
	setBack := f.server.Snapshot(f, f.url)
	lost := f.put(s, "b", "lost")
	setBack()
	for i := range 3 {
		f.want(s, lost, store.ErrBehind.Error())
		f.put(s, "c", fmt.Sprint(i))
	}
	f.want(s, kept, "c=2")
}

func testLostCommit(f *fixture) {
	link := f.server.Link(f, f.url)
	s := f.open(link.URL)
	link.Set(pgtest.LoseAnswer)
	if _, err := put(s, "a", "1"); err != nil || link.Fault() != pgtest.Sound {
		f.Fatal("a commit that took effect:", err, link.Fault())
	}
	link.Set(pgtest.LoseCommit)
	if _, err := put(s, "b", "2"); err == nil || !strings.Contains(err.Error(), "was not written") {
		f.Fatal("a commit that never arrived:", err)
	}
	f.want(s, 0, "a=1")
}

func testWatch(f *fixture) {
	one, other := f.open(f.url), f.open(f.url)
	heard := make(chan struct{}, 8)
	ctx, stop := context.WithCancel(f.Context())
	var wg sync.WaitGroup
	wg.Go(func() { one.Watch(ctx, func() { heard <- struct{}{} }) })
	defer wg.Wait()
	defer stop()
	hear := func(what string) {
		select {
		case <-heard:
		case <-time.After(time.Minute):
			f.Fatal("heard nothing of", what)
		}
	}
	hear("the start")
	f.put(other, "a", "1")
	hear("an update")
	f.server.Exec(f, f.url, "select pg_terminate_backend(pid) from pg_stat_activity where query like 'listen %'")
	hear("the new connection")
	f.put(other, "a", "2")
	hear("an update after that")
}

func testSpace(f *fixture) {
	s := f.open(f.url)
	size := func() int { return f.number(s, "select pg_relation_size('grantbot_entries')") }
	var first int
	for round := range 4 {
		var entries []store.Entry
		for i := range 2000 {
			entries = append(entries, store.Entry{ID: fmt.Sprint(round, 1000+i), Keys: []string{"ada"}, Value: make([]byte, 500)})
		}
		f.must(s.Append(f.Context(), entries))
		f.must(s.Prune(f.Context(), fmt.Sprint(round)))
		if round == 0 {
			first = size()
		}
	}
	if keys := f.number(s, "select count(*) from grantbot_entry_keys"); size() > first*7/2 || keys != 2000 {
		f.Fatalf("grew from %d bytes to %d, with %d keys", first, size(), keys)
	}
	f.must(s.Prune(f.Context(), "3 2990"))
	if left := f.number(s, "select count(*) from grantbot_entries"); size() > first/10 || left != 10 {
		f.Fatalf("%d entries take %d bytes", left, size())
	}
}

func testSettings(f *fixture) {
	s := f.open(f.url + "&synchronous_commit=off&default_transaction_isolation=serializable")
	var got string
	f.must(transact(f.Context(), s.pool, pgx.TxOptions{}, func(tx pgx.Tx) error {
		return tx.QueryRow(f.Context(), `select concat_ws(', ', current_setting('synchronous_commit'),
			current_setting('transaction_isolation'), current_setting('idle_in_transaction_session_timeout'))`).Scan(&got)
	}))
	if got != "on, read committed, 30s" {
		f.Fatal(got)
	}
}

func testWrongPassword(f *fixture) {
	_, err := Open(f.Context(), strings.Replace(f.url, pgtest.Password, "wrong-"+pgtest.Password, 1))
	if err == nil || !strings.Contains(err.Error(), "password authentication failed") || strings.Contains(err.Error(), pgtest.Password) {
		f.Fatal(err)
	}
}

func testRestart(f *fixture) {
	s := f.open(f.url)
	f.put(s, "a", "1")
	f.want(s, 0, "a=1")
	f.server.Crash()
	if _, err := put(s, "b", "2"); err == nil || strings.Contains(err.Error(), pgtest.Password) {
		f.Fatal(err)
	}
	f.server.Start()
	f.put(s, "c", "3")
	f.want(s, 0, "a=1 c=3")
}

func testStandby(f *fixture) {
	s := f.open(f.url)
	revision := f.put(s, "a", "1")
	f.server.Demote()
	f.want(s, revision, "standby")
}

func TestBadURLsDoNotShowThePassword(t *testing.T) {
	for _, url := range []string{
		"postgres://ada:x@hunter2@db/bot", "postgres://ada:1/hunter2@db/bot", "postgres://ada:1?hunter2@db/bot", "postgres://ada:#hunter2@db",
		"postgres://ada:hunter2%zz@db/bot", "postgres://ada:hunter2@db:port/bot", "postgres://ada:hunter2@db/bot?sslmode=maybe",
		"mysql://ada:hunter2@db/bot", "ada:hunter2@db/bot", "host=db password='hunter2", "postgres://ada:hunter2@db/bot?sslmode=verify-full&sslrootcert=missing.pem",
		`"postgres://ada:hunter2@db/bot?sslmode=require"`, "postgresql+psycopg://ada:hunter2@db/bot?sslmode=require", "ada:hunter2@db/bot?sslmode=require",
		"URL=postgres://ada:hunter2@db/bot", "postgres://ada%3Ahunter2@db/bot", "postgres://db/bot&password=hunter2",
		"host=db user= password=hunter2", "host=db,db2;Password=hunter2", "dbname=postgres://ada:hunter2@db/bot",
	} {
		if _, err := parse(url); err == nil || !strings.HasPrefix(err.Error(), "store.postgres ") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", url, err)
		}
	}
	for _, url := range []string{" postgresql://ada:p%40ss@db:5432/bot\n", "host=db user=ada password='p@ss/word'", "postgres://ada:p%40ss@a,b/bot?search_path=x&options=-c%20a.b%3Dc"} {
		if settings, err := parse(url); err != nil || !strings.HasPrefix(settings.ConnConfig.Password, "p@ss") {
			t.Errorf("%s: %v", url, err)
		}
	}
}
