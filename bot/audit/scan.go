package audit

import (
	"cmp"
	"context"
	"slices"

	"github.com/grantbot/grantbot/store"
)

const (
	// maxScan bounds the work of one search whose filters match little.
	maxScan = 200_000
	// A turn grows from the size of a page to maxTurn entries. It may list at least minListing keys.
	maxTurn    = 4096
	minListing = 256
)

// A source is a way through the trail that comes to every match, as far back as an ID.
type source struct {
	whole bool     // it has every entry
	keys  []string // or else those with one of these
	from  string
}

// A scan is one search on its way back through the trail. Each of its sources has all the matches, so they take turns,
// and each goes on from where the last one stopped. That costs about what the best of them would, with no need to know which that is.
type scan struct {
	trail   *Trail
	filter  Filter
	limit   int
	sources []source

	listing     *keyListing // for the source by permission, until that is ready
	indexedFrom string

	from, before string // what is left to search
	read         int
	last         string // the ID of the last entry that was read
	found        []Entry
	next         string // set if it stopped short of the end
}

func (t *Trail) newScan(ctx context.Context, f Filter, limit int) (s *scan, err error) {
	s = &scan{trail: t, filter: f, limit: limit}
	s.from, s.before = f.bounds()
	keySets := slices.DeleteFunc([][]string{f.receivers(), f.roles(), f.people()}, func(keys []string) bool { return len(keys) == 0 })
	if len(f.Grants) > 0 || len(keySets) > 0 && !f.Upgraded.IsZero() {
		if s.indexedFrom, err = t.indexedFrom(ctx); err != nil {
			return nil, err
		}
	}
	for _, keys := range keySets {
		keyed := source{keys: keys}
		if !f.Upgraded.IsZero() {
			keyed.from = min(s.indexedFrom, firstID(f.Upgraded))
		}
		s.sources = append(s.sources, keyed)
	}
	if index, ok := t.store.(store.Index); ok && len(f.Grants) > 0 && s.indexedFrom < s.before {
		s.listing = newKeyListing(index, f.Grants)
	}
	return s, nil
}

func (s *scan) ended() bool { return s.next != "" || s.before <= s.from }

func (s *scan) run(ctx context.Context) error {
	for turn := min(s.limit, maxTurn) + 1; !s.ended(); turn = min(4*turn, maxTurn) {
		if err := s.listKeys(ctx, max(turn, minListing)); err != nil {
			return err
		}
		s.sources = slices.DeleteFunc(s.sources, func(spent source) bool { return spent.from >= s.before })
		sources := s.sources
		if len(sources) == 0 {
			sources = []source{{whole: true}}
		}
		for _, src := range sources {
			if err := s.takeTurn(ctx, src, turn); err != nil || s.ended() {
				return err
			}
		}
	}
	return nil
}

// listKeys gets on with the source by permission. Grants may overlap so many keys that another source fills the page first.
func (s *scan) listKeys(ctx context.Context, most int) error {
	if s.listing == nil {
		return nil
	}
	if err := s.listing.advance(ctx, most); err != nil || !s.listing.done {
		return err
	}
	s.sources = append(s.sources, source{keys: s.listing.keys, from: s.indexedFrom})
	s.listing = nil
	return nil
}

// takeTurn reads up to so many entries from a source.
func (s *scan) takeTurn(ctx context.Context, src source, most int) error {
	r := store.Range{From: max(s.from, src.from), Before: s.before}
	read := func(each func(store.Entry) bool) error { return s.trail.entriesOf(ctx, src, r, most, each) }
	count := 0
	err := decodeEach(read, func(e Entry) bool {
		count++
		s.take(e)
		return count < most && s.next == ""
	})
	if count < most {
		s.before = min(s.before, r.From)
	}
	return err
}

func (s *scan) take(e Entry) {
	match := s.filter.matches(&e)
	s.read++
	if s.read > maxScan || match && len(s.found) == s.limit {
		s.next = cmp.Or(s.last, e.ID)
		return
	}
	s.last, s.before = e.ID, e.ID
	if match {
		s.found = append(s.found, e)
	}
}

// entriesOf gives a source's entries in a range, newest first. each must stop it after at most so many.
func (t *Trail) entriesOf(ctx context.Context, src source, r store.Range, most int, each func(store.Entry) bool) error {
	if src.whole {
		return t.store.Entries(ctx, r, each)
	}
	if index, ok := t.store.(store.Index); ok {
		return index.EntriesUnder(ctx, src.keys, r, each)
	}
	var all []store.Entry
	for _, r.Key = range src.keys {
		enough := len(all) + most
		err := t.store.Entries(ctx, r, func(e store.Entry) bool {
			all = append(all, e)
			return len(all) < enough
		})
		if err != nil {
			return err
		}
	}
	slices.SortFunc(all, func(a, b store.Entry) int { return cmp.Compare(b.ID, a.ID) })
	for _, e := range slices.CompactFunc(all, func(a, b store.Entry) bool { return a.ID == b.ID }) {
		if !each(e) {
			break
		}
	}
	return nil
}
