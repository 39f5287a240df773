package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

func (f *fixture) wantError(err error, words string) {
	f.Helper()
	if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), pgtest.Password) {
		f.Fatalf("got %v, want %q", err, words)
	}
}

func (f *fixture) connection(url string) *pgx.ConnConfig {
	settings, err := pgx.ParseConfig(url)
	f.must(err)
	return settings
}

func testCheckRights(f *fixture) {
	f.server.Exec(f, f.url, "create role limited login password '"+pgtest.Password+"'; revoke create on schema public from public")
	limited := strings.Replace(f.url, "//grantbot:", "//limited:", 1)
	f.wantError(Check(f.Context(), limited), "GRANT CREATE ON SCHEMA public TO limited")
	f.wantError(Check(f.Context(), limited+"&search_path=nowhere"), "names no schema")
	f.wantError(Check(f.Context(), f.url+"&default_transaction_read_only=on"), "read-only")
	f.must(Check(f.Context(), f.url))

	// Once another role has made the tables, the right to use them is enough.
	f.open(f.url)
	f.server.Exec(f, f.url, "grant select, insert, update on all tables in schema public to limited")
	f.wantError(Check(f.Context(), limited), "lacks DELETE on grantbot_")
	f.server.Exec(f, f.url, "grant delete on all tables in schema public to limited")
	f.must(Check(f.Context(), limited))
	f.put(f.open(limited), "a", "1")
}

// Two primaries, as while a database is moved: first one takes writes, and then the other.
func testReadWriteHost(f *fixture) {
	second := pgtest.New(f)
	first, spare := f.connection(f.url), second.Database(f)
	secondHost := f.connection(spare).Host
	both := fmt.Sprintf("host=%s,%s port=5432 dbname=%s user=grantbot password=%s target_session_attrs=read-write",
		first.Host, secondHost, first.Database, pgtest.Password)
	secondURL := strings.Replace(f.url, first.Host, secondHost, 1)
	second.Exec(f, spare, "create database "+first.Database)
	f.put(f.open(secondURL), "on", "second")
	s := f.open(both)
	f.put(s, "on", "first")
	f.want(s, 0, "on=first")

	f.server.Exec(f, f.url, "alter system set default_transaction_read_only = on")
	f.server.Exec(f, f.url, "select pg_reload_conf()")
	defer f.server.Exec(f, f.url, "select pg_reload_conf()")
	defer f.server.Exec(f, f.url, "alter system reset default_transaction_read_only")
	for f.number(s, "select count(*) from grantbot_rows where value = 'second'") == 0 {
		_, _ = s.Read(f.Context(), 0, func(store.Row) error { return nil }) // as a replica's polls do
	}
	f.put(s, "new", "1")
	f.want(f.open(both), 0, "new=1 on=second")
}

func testPoolers(f *fixture) {
	for mode, shares := range map[string]bool{"session": false, "transaction": true} {
		url := f.server.Pooler(f, f.server.Database(f), mode)
		f.must(Check(f.Context(), url))
		s := f.open(url)
		conn, err := pgx.ConnectConfig(f.Context(), s.pool.Config().ConnConfig)
		f.must(err)
		got, err := s.sharesSession(f.Context(), conn)
		f.must(errors.Join(err, conn.Close(f.Context())))
		if got != shares {
			f.Errorf("%s mode: sessions are shared: %v", mode, got)
		}
	}
	if f.number(f.open(f.url), "select count(*) from pg_prepared_statements") == 0 {
		f.Error("a direct connection does not name its statements")
	}
	f.wantError(Check(f.Context(), f.server.Pooler(f, f.url, "statement")), "statement pooling mode")
}

func testOverlappingAppends(f *fixture) {
	s := f.open(f.url)
	var writers sync.WaitGroup
	errs := make([]error, 16)
	for i := range errs {
		writers.Go(func() {
			for _, value := range []string{"started", "ok"} {
				errs[i] = errors.Join(errs[i], s.Append(f.Context(), []store.Entry{{ID: fmt.Sprint(i), Value: []byte(value)}}))
			}
		})
	}
	writers.Wait()
	f.must(errors.Join(errs...))
	if n := f.number(s, "select count(*) from grantbot_entries where value = 'ok'"); n != len(errs) {
		f.Fatal(n)
	}
}

func testAnnounce(f *fixture) {
	announce := func(s *Store, key string, want ...string) {
		f.Helper()
		got, err := s.Announce(context.Background(), key, time.Hour)
		if err != nil || !slices.Equal(got, want) {
			f.Fatalf("got %v, %v; want %v", got, err, want)
		}
	}
	first, odd, successor := f.open(f.url), f.open(f.url), f.open(f.url)
	announce(first, "usual", "usual")
	announce(odd, "odd", "usual", "odd")
	announce(successor, "usual", "usual", "odd")
	f.must(first.Withdraw(f.Context()))
	announce(odd, "odd", "usual", "odd")
	f.server.Exec(f, f.url, "update grantbot_replicas set seen = seen - interval '2 hours'") // the successor was killed
	announce(odd, "odd", "odd")
}
