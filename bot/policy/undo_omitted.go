package policy

import (
	"maps"
	"slices"

	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/store"
)

// complete gives both sides the items that the audit entry left out, from the record as it is now.
// It returns false if those are no longer what the change left, since undo would then keep a later change as its own.
// Who gave what, and whom a block has come to bind, may differ, as they may in a record that the entry has whole.
func (r reversal) complete(now access.Record) bool {
	if len(r.unchanged) == 0 {
		return true
	}
	switch now := now.(type) {
	case *access.Role:
		was, is := r.before.(*access.Role), r.after.(*access.Role)
		if _, omitted := r.unchanged["by"]; omitted {
			was.By = giversBefore(now.By, was.By, is.By)
		}
		return r.completeList("grants", now.Grants, &was.Grants, &is.Grants) &&
			r.completeList("includes", now.Includes, &was.Includes, &is.Includes) &&
			r.completeList("manages", now.Manages, &was.Manages, &is.Manages)
	case *access.Block:
		was, is := r.before.(*access.Block), r.after.(*access.Block)
		r.completeList("binds", now.Binds, &was.Binds, &is.Binds)
		r.completeList("groups", now.Groups, &was.Groups, &is.Groups)
		return r.completeList("grants", now.Grants, &was.Grants, &is.Grants)
	}
	return false
}

// completeList adds to both sides what the list has now beside the change's own items, and reports whether that is what was left out.
func (r reversal) completeList(field string, now []string, before, after *[]string) bool {
	omitted, isShort := r.unchanged[field]
	if !isShort {
		return true
	}
	rest := missing(now, *after)
	*before, *after = union(rest, *before), slices.Concat(rest, *after)
	return omitted.Matches(rest)
}

// giversBefore returns a role's givers as they are now, with the change's own difference reversed.
func giversBefore(now, before, after map[string]store.Givers) map[string]store.Givers {
	all := map[string]store.Givers{}
	maps.Copy(all, now)
	for part := range after {
		delete(all, part)
	}
	maps.Copy(all, before)
	return all
}
