package access

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// A label is the last name seen for an id. Whoever bears it chose it, so it is only ever shown: nothing is looked up by it.

const (
	maxLabels     = 20_000
	maxLabelBytes = 100
	labelRenewal  = 7 * 24 * time.Hour // how often a name in use is stored again, so that it is not the one to be forgotten
)

// A Sighting is the name that a platform gives an id now. The name starts with # for a channel, and otherwise with @.
type Sighting struct{ ID, Name string }

// label returns what to store of a sighting. It is nil if there is no name, or the id says as much, as on IRC.
func (s Sighting) label(now time.Time) *store.Label {
	name := bot.Clip(strings.Join(strings.Fields(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Cf) && !unicode.IsSpace(r) {
			return -1
		}
		return r
	}, bot.Redact(s.Name))), " "), maxLabelBytes)
	_, id, _ := strings.Cut(s.ID, "/")
	if bare := strings.TrimLeft(name, "@#"); bare == "" || !bot.IsUID(id) || strings.EqualFold(bare, strings.TrimLeft(id, "&#")) {
		return nil
	}
	return &store.Label{ID: s.ID, Name: name, Seen: now}
}

// IsNews reports whether Remember would store a sighting.
func (s *State) IsNews(seen Sighting, now time.Time) bool {
	old := Get[*store.Label](s, seen.ID)
	fresh := old != nil && now.Sub(old.Seen) < labelRenewal
	if fresh && old.Name == seen.Name {
		return false
	}
	next := seen.label(now)
	return next != nil && (!fresh || old.Name != next.Name)
}

// Remember stores names for display. It leaves no audit entry.
func (e *Engine) Remember(ctx context.Context, sightings ...Sighting) error {
	return e.Maintain(ctx, &bot.Caller{}, "", func(tx *Tx) error {
		for _, seen := range sightings {
			if tx.IsNews(seen, tx.Now) {
				tx.Put(seen.label(tx.Now))
			}
		}
		tx.forgetLabels(maxLabels)
		return nil
	})
}

// forgetLabels makes room once there are more than so many. The names of linked identities and of groups with a role
// go last, so that a crowd of strangers cannot push them out; otherwise the longest unseen go first.
func (tx *Tx) forgetLabels(most int) {
	if tx.table((*store.Label).Kind(nil)).Len() <= most {
		return
	}
	var kept, others []*store.Label
	for l := range All[*store.Label](tx.State) {
		if tx.UserOf(l.ID) != nil || tx.HasRole(l.ID) {
			kept = append(kept, l)
		} else {
			others = append(others, l)
		}
	}
	oldestFirst := func(a, b *store.Label) int { return cmp.Or(a.Seen.Compare(b.Seen), cmp.Compare(a.ID, b.ID)) }
	slices.SortFunc(kept, oldestFirst)
	slices.SortFunc(others, oldestFirst)
	all := append(others, kept...)
	for _, l := range all[:len(all)-most+most/20] {
		tx.Delete(l)
	}
}

// HasRole reports whether a group has an assignment, even one that has just run out.
func (s *State) HasRole(group string) bool { return s.groups.Get(group) != "" }

func isPerson(l *store.Label) bool { return !bot.IsGroup(l.ID) && !strings.HasPrefix(l.Name, "#") }

// lookOf is the same for two labels that a reader could take for each other. A person's is shown with its listener.
func lookOf(l *store.Label) string {
	letters := strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Letter, unicode.Digit) {
			return r
		}
		return -1
	}, l.Name)
	look := strings.NewReplacer("1", "l", "i", "l", "0", "o").Replace(bot.Skeleton(letters))
	listener, _, _ := strings.Cut(l.ID, "/")
	switch {
	case isPerson(l):
		return listener + "/" + look
	case bot.IsGroup(l.ID):
		return "&" + look
	}
	return "#" + look
}

func (s *State) countLook(l *store.Label, change int) {
	look := lookOf(l)
	if count := s.alike.Get(look) + change; count > 0 {
		s.alike.Set(s.edit, look, count)
	} else {
		s.alike.Delete(s.edit, look)
	}
}

// Show words an identity, a group or a channel for a reply: by its last name, in a code span, or else by its id.
// Where another has a name that looks the same, it gives both, so that nobody passes for someone else by taking their name.
func (s *State) Show(id string) string {
	if s.IsDirectoryGroup(id) {
		return s.showGroup(id, false)
	}
	l := Get[*store.Label](s, id)
	if l == nil {
		return bot.Code(id)
	}
	listener, _, _ := strings.Cut(id, "/")
	switch {
	case s.alike.Get(lookOf(l)) > 1, s.UserOf(listener+"/"+bot.FoldName(strings.TrimPrefix(l.Name, "@"))) != nil:
		return s.showInFull(id)
	case isPerson(l):
		return bot.Code(l.Name) + " on " + listener
	}
	return bot.Code(l.Name)
}

func (s *State) showInFull(id string) string {
	if s.IsDirectoryGroup(id) {
		return s.showGroup(id, true)
	}
	if l := Get[*store.Label](s, id); l != nil {
		return bot.Code(l.Name) + " (" + bot.Code(id) + ")"
	}
	return bot.Code(id)
}

// WithNames rewrites, as Show does, each code span that is an id. Do not give it a caller's own words:
// that would change what they typed, and let them look up any name.
func (s *State) WithNames(text string) string { return s.rewriteIDs(text, s.Show) }

// WithNamesAndIDs is WithNames for text from which the reader may need to copy an id.
func (s *State) WithNamesAndIDs(text string) string { return s.rewriteIDs(text, s.showInFull) }

var codeSpan = regexp.MustCompile("`[^`]+`")

func (s *State) rewriteIDs(text string, show func(id string) string) string {
	return codeSpan.ReplaceAllStringFunc(text, func(span string) string {
		if id := strings.Trim(span, "`"); Get[*store.Label](s, id) != nil || s.IsDirectoryGroup(id) {
			return show(id)
		}
		return span
	})
}
