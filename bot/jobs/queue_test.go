package jobs

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/store"
	"github.com/grantbot/grantbot/store/badger"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStore(t *testing.T) *badger.Store {
	t.Helper()
	s, err := badger.Open(t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func noon() time.Time { return time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC) }

// judge returns a way to look at a State with some records in it. Nothing is stored.
func judge(t *testing.T) func(records []store.Record, look func(*access.Tx)) {
	t.Helper()
	s, log := openStore(t), slog.New(slog.DiscardHandler)
	trail := audit.New(s, noon, log, nil)
	engine, err := access.Open(t.Context(), s, trail, noon, log)
	must(t, err)
	t.Cleanup(engine.Close)
	return func(records []store.Record, look func(*access.Tx)) {
		err := engine.Maintain(t.Context(), &bot.Caller{}, "", func(tx *access.Tx) error {
			for _, record := range records {
				tx.Put(record)
			}
			look(tx)
			return errNotYet
		})
		if !errors.Is(err, errNotYet) {
			t.Fatal(err)
		}
	}
}

func TestWhatKeepsAJobFromStarting(t *testing.T) {
	t.Parallel()
	with := judge(t)
	job := func(id, state, lock string, turn int) *Job {
		return &Job{ID: id, State: state, Command: "app deploy", Lock: lock, Turn: turn, Runner: "there", Name: "kim", Starter: store.Party{User: "kim"}}
	}
	freeze := func(user string, lasts time.Duration) *Lock {
		return &Lock{ID: "api", User: user, Name: user, Reason: "INC-1", Expires: noon().Add(lasts)}
	}
	here := func(job *Job) *Job {
		job.Runner = "here"
		return job
	}
	for name, c := range map[string]struct {
		others []store.Record
		change func(*Job)
		want   string // in the obstacle's words; empty for none
	}{
		"nothing":                     {},
		"a holder":                    {others: []store.Record{job("a", Running, "api", 0)}, want: "`api` is locked by `!!app deploy` of kim"},
		"a holder that is lost":       {others: []store.Record{job("a", Lost, "api", 0)}, want: "may still be at work"},
		"another lock":                {others: []store.Record{job("a", Running, "web", 0), job("b", Queued, "web", 1)}},
		"no lock on either":           {others: []store.Record{job("a", Running, "", 0)}, change: func(j *Job) { j.Lock = "" }},
		"an earlier turn":             {others: []store.Record{job("a", Queued, "api", 4)}, want: "is waiting ahead"},
		"a later turn":                {others: []store.Record{job("a", Queued, "api", 6)}},
		"another's freeze":            {others: []store.Record{freeze("kim", time.Hour)}, want: "INC-1"},
		"a freeze that has ended":     {others: []store.Record{freeze("kim", 0)}},
		"one's own freeze":            {others: []store.Record{freeze("lin", time.Hour)}},
		"those whom it has stopped":   {others: []store.Record{freeze("lin", time.Hour), job("a", Queued, "api", 1)}},
		"it, for one's device":        {others: []store.Record{freeze("lin", time.Hour)}, change: func(j *Job) { j.Starter.Device = "ci" }, want: "INC-1"},
		"it, for oneself at a device": {others: []store.Record{freeze("lin", time.Hour)}, change: func(j *Job) { j.Starter.Device, j.Starter.UID = "door", "7" }},
		"the command's limit":         {others: []store.Record{job("a", Running, "web", 0)}, change: func(j *Job) { j.Limit = 1 }, want: "its limit is 1"},
		"this replica's limit":        {others: []store.Record{here(job("a", Running, "x", 0)), here(job("b", Running, "y", 0))}, want: "limit of 2 commands"},
		"another replica's jobs":      {others: []store.Record{job("a", Running, "x", 0), job("b", Running, "y", 0)}},
	} {
		next := here(job("new", Queued, "api", 5))
		next.Starter.User = "lin"
		if c.change != nil {
			c.change(next)
		}
		with(c.others, func(tx *access.Tx) {
			in := obstacleTo(tx.State, next, tx.Now, 2)
			if (in == nil) != (c.want == "") || in != nil && !strings.Contains(in.words, c.want) {
				t.Errorf("%s: got %+v, want %q", name, in, c.want)
			}
		})
	}
}

func TestWhoGetsAPlaceInTheQueue(t *testing.T) {
	t.Parallel()
	with := judge(t)
	line := func(lock string, length int) []store.Record {
		records := []store.Record{&Job{ID: "holder", State: Running, Lock: "api"}}
		for n := 1; n <= length; n++ {
			records = append(records, &Job{ID: fmt.Sprint(n), State: Queued, Lock: lock, Turn: 2 * n})
		}
		return records
	}
	for name, c := range map[string]struct {
		others    []store.Record
		queue     time.Duration
		approvers []string
		want      string // the state and turn, or the kind of refusal
	}{
		"a free lock":         {want: "running 0"},
		"no patience":         {others: line("api", 0), want: "conflict"},
		"an approved command": {others: line("api", 0), approvers: []string{"kim"}, want: "queued 1"},
		"the last place":      {others: line("api", maxQueuedEach-1), queue: time.Minute, want: "queued 39"},
		"a full line":         {others: line("api", maxQueuedEach), queue: time.Minute, want: "limited"},
		"another's full line": {others: line("web", maxQueuedEach), queue: time.Minute, want: "queued 41"},
		"all lines full":      {others: line("web", maxQueued), queue: time.Minute, want: "limited"},
	} {
		r := &run{job: Job{ID: "new", Lock: "api", Runner: "here", Approvers: c.approvers}, settings: settings{bot.Job{Queue: c.queue}, config.Runs{MaxConcurrent: 1}}}
		with(c.others, func(tx *access.Tx) {
			err := r.enter(tx)
			got := ""
			if stored := access.Get[*Job](tx.State, "new"); stored != nil {
				got = fmt.Sprint(stored.State, " ", stored.Turn)
			}
			if err != nil {
				got += string(bot.AsError(err).Kind)
			}
			if got != c.want {
				t.Errorf("%s: got %s, want %s", name, got, c.want)
			}
		})
	}
}

func TestHowLongALostJobKeepsItsPlace(t *testing.T) {
	t.Parallel()
	later := noon().Add(time.Minute)
	for name, c := range map[string]struct {
		job  Job
		want bool
	}{
		"with a lock":          {Job{Lock: "api", Deadline: later, Program: "elsewhere -7"}, true},
		"with a limit":         {Job{Limit: 1, Deadline: later}, true},
		"with neither":         {Job{Deadline: later}, false},
		"past its deadline":    {Job{Lock: "api", Deadline: noon()}, false},
		"that was only queued": {Job{Lock: "api"}, false},
	} {
		if got := mayBeAtWork(&c.job, noon()); got != c.want {
			t.Errorf("one %s: got %t", name, got)
		}
	}
}
