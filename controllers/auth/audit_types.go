package auth

import (
	"context"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/audit"
	"github.com/grantbot/grantbot/bot/results"
)

// These values of --type each stand for some of the changes. They find who gave a role among all the requests and tokens.
const (
	roleChanges  = "roles"
	groupChanges = "groups"
)

// One search for such a type reads at most maxBatches of batchSize changes, and then says where to go on.
const (
	batchSize  = 1000
	maxBatches = 20
)

func isOfType(e audit.Entry, wanted audit.Type) bool {
	if wanted == groupChanges {
		return slices.ContainsFunc(e.Changes, func(c audit.Change) bool {
			subject, _, _ := strings.Cut(c.ID, " ")
			return c.Kind == "assignment" && bot.IsGroup(subject)
		})
	}
	return len(e.Roles) > 0
}

// pageOfType is page, for a filter whose type may be one that the trail does not know.
func (t trail) pageOfType(ctx context.Context, f audit.Filter, after string, size int) (page results.Entries, err error) {
	wanted := f.Type
	if wanted != roleChanges && wanted != groupChanges {
		return t.page(ctx, f, after, size)
	}
	f.Type = audit.Changed
	towardsOlder := after == ""
	for n := range maxBatches {
		batch, err := t.page(ctx, f, after, batchSize)
		if err != nil {
			return page, err
		}
		if n == 0 {
			page.Previous = batch.Previous
		}
		more := len(batch.Entries) == batchSize
		found := slices.DeleteFunc(batch.Entries, func(e audit.Entry) bool { return !isOfType(e, wanted) })
		if towardsOlder {
			page.Entries, page.Next = append(page.Entries, found...), batch.Next
			f.Before, more = batch.Next, more && batch.Next != ""
		} else {
			page.Entries, page.Previous = append(found, page.Entries...), batch.Previous
			after, more = batch.Previous, more && batch.Previous != ""
		}
		if !more || len(page.Entries) > size {
			break
		}
	}
	return trimmed(page, size, towardsOlder), nil
}

// trimmed keeps the entries that a search came to first, and leads on to the rest.
func trimmed(page results.Entries, size int, towardsOlder bool) results.Entries {
	if count := len(page.Entries); count > 0 && !towardsOlder {
		page.Next = page.Entries[count-1].ID
	}
	switch extra := len(page.Entries) - size; {
	case extra <= 0:
		page.Entries = list(page.Entries)
	case towardsOlder:
		page.Entries, page.Next = page.Entries[:size], page.Entries[size-1].ID
	default:
		page.Entries, page.Previous = page.Entries[extra:], page.Entries[extra].ID
	}
	return page
}
