package audit

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

// A watched store counts the entries that are read, and can be made to fail.
type watched struct {
	store.Store
	read int
	down atomic.Bool
}

func (w *watched) Entries(ctx context.Context, r store.Range, each func(store.Entry) bool) error {
	return w.Store.Entries(ctx, r, func(e store.Entry) bool { w.read++; return each(e) })
}

func (w *watched) Append(ctx context.Context, entries []store.Entry) error {
	if w.down.Load() {
		return errors.New("down")
	}
	return w.Store.Append(ctx, entries)
}

func open(t testing.TB) (*Trail, *watched) {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	s, err := badger.Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	w := &watched{Store: s}
	trail := New(w, func() time.Time { return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC) }, log, nil)
	t.Cleanup(func() {
		if err := errors.Join(trail.Close(context.Background()), s.Close()); err != nil {
			t.Error(err)
		}
	})
	return trail, w
}

func search(t testing.TB, trail *Trail, f Filter, limit int) ([]Entry, string) {
	found, next, err := trail.Search(t.Context(), f, limit)
	if err != nil {
		t.Fatal(err)
	}
	return found, next
}

// fill records runs by 100 users in turn.
func fill(t testing.TB, trail *Trail, count int) {
	for i := range count {
		user := fmt.Sprint("user", i%100)
		trail.Record(Entry{
			Type: Ran, Result: OK, UserID: user, User: user, Listener: "main", Identity: "main/" + user, Channel: "main/ops",
			Command: "app deploy", Permission: "ops:main:app:deploy:prod", Args: bot.Args{"env": {"prod"}, "ref": {fmt.Sprint("v", i)}},
		})
	}
	if err := trail.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func TestPagesOverSeveralActorsMissNothing(t *testing.T) {
	t.Parallel()
	trail, _ := open(t)
	random := rand.New(rand.NewPCG(1, 2))
	var want []string
	for i := range 300 {
		e := Entry{
			Type: []Type{Ran, Changed}[random.IntN(2)], Result: OK, Owner: true, Detail: fmt.Sprint(i),
			UserID: []string{"", "lin", "kim"}[random.IntN(3)], Identity: []string{"", "a/lin", "b/lin", "a/kim"}[random.IntN(4)],
		}
		trail.Record(e)
		if e.Type == Ran && (e.UserID == "lin" || e.Identity == "a/lin" || e.Identity == "b/lin" && e.UserID == "") {
			want = slices.Insert(want, 0, e.Detail)
		}
	}
	for _, limit := range []int{1, 7, len(want), 1000} {
		var got []string
		for f, more := (Filter{Actors: []string{"a/lin", "lin", LoggedOut("b/lin")}, Type: Ran}), true; more; more = f.Before != "" {
			var page []Entry
			page, f.Before = search(t, trail, f, limit)
			if len(page) > limit || len(page) < limit && f.Before != "" {
				t.Fatalf("a page of %d has %d entries", limit, len(page))
			}
			for _, e := range page {
				got = append(got, e.Detail)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("in pages of %d:\n got %v\nwant %v", limit, got, want)
		}
	}
}

func TestOneUsersPageReadsOnlyThatPage(t *testing.T) {
	t.Parallel()
	trail, w := open(t)
	fill(t, trail, 1500)
	found, next := search(t, trail, Filter{Actors: []string{"user7", LoggedOut("main/user7")}}, 10)
	if len(found) != 10 || next == "" || found[0].Args.Get("ref") != "v1407" || w.read != 11 {
		t.Fatalf("read %d entries to find %+v", w.read, found)
	}
}

func TestAFloodOfRefusalsIsBoundedAndCounted(t *testing.T) {
	t.Parallel()
	trail, _ := open(t)
	long := strings.Repeat("x", 16000)
	count := 0
	refuse := func(identity, user string) {
		count++
		trail.Record(Entry{Type: Refused, Result: "denied", Identity: identity, UserID: user, Args: bot.Args{"text": {fmt.Sprint(count, long)}}, Detail: long})
	}
	for range 5000 {
		refuse("net/troll", "")
	}
	found, _ := search(t, trail, Filter{}, 1000)
	if len(found) != 201 || !strings.HasPrefix(found[0].Detail, "4800 more refusals") {
		t.Fatalf("%d entries, the last %+v", len(found), found[0])
	}
	if stored, err := found[1].Encode(); err != nil || len(stored.Value) > 1000 {
		t.Fatalf("one refusal takes %d bytes: %v", len(stored.Value), err)
	}

	for i := range 5000 {
		refuse(fmt.Sprint("net/", i), "")
	}
	trail.Record(Entry{Type: Ran, Result: "invalid", Identity: "net/ada", Owner: true})
	refuse("net/lin", "lin")
	found, _ = search(t, trail, Filter{}, 10000)
	if len(found) > 2010 || found[1].UserID != "lin" || !found[2].Owner {
		t.Fatalf("a crowd of strangers left %d entries, the last %+v", len(found), found[0])
	}
}

func TestNoFloodHidesARefusedDeploy(t *testing.T) {
	t.Parallel()
	trail, _ := open(t)
	deploy := func(user, ref string) {
		trail.Record(Entry{Type: Refused, Result: "denied", UserID: user, Command: "app deploy", Permission: "ops:main:app:deploy:prod", Args: bot.Args{"ref": {ref}}})
	}
	for i := range 6000 {
		user := fmt.Sprint("user", i%20)
		trail.Record(Entry{Type: Refused, Result: "denied", UserID: user, Permission: fmt.Sprint("site:page:", i)})
		deploy(user, fmt.Sprint(i))
	}
	for range 3 {
		deploy("lin", "v1")
	}
	for user, want := range map[string]int{"lin": 3, "user7": 300} {
		found, _ := search(t, trail, Filter{Actors: []string{user}, Grants: []string{"ops"}}, 1000)
		counted := 0
		for _, e := range found {
			counted += 1 + e.Repeats
		}
		if counted != want || len(found) > 201 {
			t.Errorf("%s was refused %d times, and %d entries count %d", user, want, len(found), counted)
		}
	}
}

func TestEntriesOutlastAnOutage(t *testing.T) {
	t.Parallel()
	trail, w := open(t)
	w.down.Store(true)
	trail.Record(Entry{Type: Ran, Result: OK, UserID: "lin"})
	if trail.Flush(t.Context()) == nil || trail.Write(t.Context(), &Entry{}) == nil {
		t.Fatal("a write to a store that is down succeeded")
	}
	w.down.Store(false)
	if found, _ := search(t, trail, Filter{}, 10); len(found) != 1 || found[0].UserID != "lin" {
		t.Fatalf("found %+v", found)
	}
}

// BenchmarkLatestPage finds what `!!audit list --user NAME` shows in chat.
func BenchmarkLatestPage(b *testing.B) {
	for _, count := range []int{10_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			trail, _ := open(b)
			fill(b, trail, count)
			for i := 0; b.Loop(); i++ {
				user := fmt.Sprint("user", i%100)
				if found, _ := search(b, trail, Filter{Actors: []string{user, LoggedOut("main/" + user)}}, 20); len(found) != 20 {
					b.Fatalf("found %d", len(found))
				}
			}
		})
	}
}
