package postgres

import (
	"context"
	"time"

	"github.com/grantbot/grantbot/store/postgres/pgtest"
)

// These are the steps of loading a dump, in pg_dump's order.
func testHalfLoaded(f *fixture) {
	s := f.open(f.url)
	f.put(s, "a", "1")
	f.put(s, "b", "2")
	f.server.Exec(f, f.url, `create table saved_meta as table grantbot_meta; create table saved_rows as table grantbot_rows;
		alter table grantbot_rows drop constraint grantbot_rows_pkey; truncate grantbot_meta, grantbot_rows`)
	for _, step := range []string{
		"insert into grantbot_meta table saved_meta",
		"insert into grantbot_rows select * from saved_rows where id = 'a'",
		"insert into grantbot_rows select * from saved_rows where id = 'b'",
		"alter table grantbot_rows add primary key (hash)",
	} {
		f.want(s, 0, "incomplete")
		f.server.Exec(f, f.url, step)
	}
	f.want(s, 0, "a=1 b=2")
}

func testStalledWriter(f *fixture) {
	link := f.server.Link(f, f.url)
	stalled, other := f.open(link.URL), f.open(f.url)
	link.Set(pgtest.Stall)
	failed := make(chan error, 1)
	go func() {
		_, err := put(stalled, "a", pgtest.StallAt)
		failed <- err
	}()
	ctx, cancel := context.WithTimeout(f.Context(), time.Minute)
	defer cancel()
	conn, err := other.reads.Acquire(ctx)
	f.must(err)
	defer conn.Release()
	for link.Fault() == pgtest.Stall { // a writer that has only just fallen silent is left alone
		f.must(evict(ctx, conn.Conn(), maxStall))
	}
	for err = nil; err == nil; {
		select {
		case err = <-failed:
		default:
			f.must(evict(ctx, conn.Conn(), 0))
		}
	}
	f.put(other, "b", "2")
	f.want(other, 0, "b=2")
}
