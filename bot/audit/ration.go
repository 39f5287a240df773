package audit

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/grantbot/grantbot/bot/limit"
	"github.com/grantbot/grantbot/config"
)

const (
	repeatsWithin = time.Minute // the same thing again is counted in its first entry
	foldsWithin   = time.Hour   // past its ration, one caller's refusals of one command share an entry
	countEvery    = 10 * time.Second
	maxTallies    = 8192
)

// rations bound the entries that cost their callers nothing, so that a flood can neither fill the disk nor hide what matters.
// Each caller has a ration, and so do all strangers and all users together. Refusals of a team's own commands have their own
// of each, so that no number of denied /v1/check requests can keep a refused deploy out of the trail.
type rations struct {
	perCaller, overall, folded *limit.Limiter

	mu      sync.Mutex
	tallies map[string]*tally
	skipped int
	timer   *time.Timer
}

// A tally is a stored entry that counts its repeats.
type tally struct {
	entry  Entry
	until  time.Time
	stored int // the Repeats that the store has
}

func newRations() rations {
	return rations{
		perCaller: limit.New(config.Rate{Count: 200, Per: 200 * time.Minute}),
		overall:   limit.New(config.Rate{Count: 2000, Per: 12 * time.Hour}),
		folded:    limit.New(config.Rate{Count: 10_000, Per: 12 * time.Hour}),
		tallies:   map[string]*tally{},
	}
}

// Record stores an entry within a tenth of a second. A new one has its long arguments cut. Those about refusals,
// bad input and strangers are rationed: a repeat is counted in its first entry, and a later entry says how many were left out.
func (t *Trail) Record(e Entry) {
	if e.ID != "" {
		t.enqueue(e)
		return
	}
	e.trim()
	stranger := e.UserID == "" && !e.Owner
	if e.Result == OK && !stranger {
		t.enqueue(e)
		return
	}
	for _, entry := range t.ration(e, stranger) {
		t.enqueue(entry)
	}
}

// ration returns the entries to store for one that is rationed: none, if it is only counted.
func (t *Trail) ration(e Entry, stranger bool) []Entry {
	r, now := &t.rations, t.now()
	declared := e.Command != "" && !strings.HasPrefix(e.Permission, "bot:")
	caller, pool := fmt.Sprint(e.Listener, " ", e.actor(), " ", declared), fmt.Sprint(stranger, declared)
	same := fmt.Sprintf("%s %q", caller, []string{e.Identity, e.Channel, e.Token, e.Device, string(e.Via), e.ViaName, e.Command, e.Permission, e.Result, e.Detail, fmt.Sprintf("%q", e.Args)})
	sameCommand := fmt.Sprint(caller, " ", e.Command, " ", e.Result)

	r.mu.Lock()
	defer r.mu.Unlock()
	if r.timer == nil {
		r.timer = time.AfterFunc(countEvery, t.noteCounts)
	}
	switch {
	case r.repeats(same, now):
	case r.perCaller.Take(caller, now) == 0 && r.overall.Take(pool, now) == 0:
		return t.startTally(same, e, now.Add(repeatsWithin))
	case declared && r.repeats(sameCommand, now):
	case declared && r.folded.Take(pool, now) == 0:
		e.Detail = strings.TrimSpace(e.Detail + " Its repeats may have had other arguments.")
		return t.startTally(sameCommand, e, now.Add(foldsWithin))
	default:
		r.skipped++
	}
	return nil
}

// repeats counts one more in a tally, if there is one that is still open. It needs r.mu.
func (r *rations) repeats(key string, now time.Time) bool {
	open := r.tallies[key]
	if open == nil || !now.Before(open.until) {
		return false
	}
	open.entry.Repeats++
	open.entry.Last = now.UTC()
	return true
}

// startTally returns the entry, after the last count of the tally that it replaces. It needs the rations' lock.
func (t *Trail) startTally(key string, e Entry, until time.Time) (entries []Entry) {
	r := &t.rations
	if old := r.tallies[key]; old != nil && old.stored < old.entry.Repeats {
		entries = append(entries, old.entry)
	}
	delete(r.tallies, key)
	t.Stamp(&e)
	if len(r.tallies) < maxTallies {
		r.tallies[key] = &tally{entry: e, until: until}
	}
	return append(entries, e)
}

// noteCounts stores the counts that have risen, and how many entries were left out.
func (t *Trail) noteCounts() {
	for _, entry := range t.rations.takeCounts(t.now()) {
		t.enqueue(entry)
	}
}

func (r *rations) takeCounts(now time.Time) (entries []Entry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.timer != nil {
		r.timer.Stop()
	}
	r.timer = nil
	for key, open := range r.tallies {
		if open.stored < open.entry.Repeats {
			open.stored = open.entry.Repeats
			entries = append(entries, open.entry)
		}
		if !now.Before(open.until) {
			delete(r.tallies, key)
		}
	}
	if r.skipped > 0 {
		entries = append(entries, Entry{Type: Refused, Result: "limited", Detail: fmt.Sprintf("%d more refusals, errors and strangers' runs were not recorded", r.skipped)})
		r.skipped = 0
	}
	return entries
}
