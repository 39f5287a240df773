package audit

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/grantbot/grantbot/store"
)

func roleWith(count int, more ...string) *store.Role {
	r := &store.Role{ID: "r", Name: "big", By: map[string]store.Givers{}}
	for i := range count {
		r.Grants = append(r.Grants, fmt.Sprint("app:", i))
	}
	r.Grants = append(r.Grants, more...)
	for _, grant := range r.Grants {
		r.By[grant] = store.Givers{"ada"}
	}
	return r
}

func changeOf(t *testing.T, before, after store.Record) Change {
	t.Helper()
	c, err := ChangeOf(before, after)
	must(t, err)
	return c
}

func TestAChangeLeavesOutWhatALongListKeeps(t *testing.T) {
	t.Parallel()
	before, after := roleWith(5000, "old"), roleWith(5000, "new")
	c := changeOf(t, before, after)
	if want := `{"id":"r","name":"big","grants":["old"],"by":{"old":["ada"]}}`; string(c.Before) != want {
		t.Errorf("before is %.200s", c.Before)
	}
	if want := `{"id":"r","name":"big","grants":["new"],"by":{"new":["ada"]}}`; string(c.After) != want {
		t.Errorf("after is %.200s", c.After)
	}
	kept := roleWith(5000).Grants
	slices.Reverse(kept)
	if grants := c.Unchanged["grants"]; !grants.Matches(kept) || grants.Matches(append(kept[1:], "other")) || c.Unchanged["by"].Count != 5000 {
		t.Errorf("unchanged is %+v", c.Unchanged)
	}
	if len(before.Grants) != 5001 || len(after.By) != 5001 {
		t.Error("the records were written to")
	}
}

func TestAChangeLeavesOutWhatAnInnerListKeeps(t *testing.T) {
	t.Parallel()
	shown := &store.RoleContents{Grants: roleWith(5000).Grants}
	c := changeOf(t, &store.Request{ID: "q", Shown: shown}, &store.Request{ID: "q", Shown: shown, Status: "denied"})
	if len(c.Before)+len(c.After) > 1000 || c.Unchanged["shown.grants"].Count != 5000 || len(shown.Grants) != 5000 {
		t.Errorf("%d bytes, with %+v unchanged", len(c.Before)+len(c.After), c.Unchanged)
	}
}

func TestOtherChangesHaveTheirRecordsWhole(t *testing.T) {
	t.Parallel()
	for _, sides := range [][2]store.Record{{roleWith(maxRepeated, "old"), roleWith(maxRepeated, "new")}, {nil, roleWith(500)}} {
		c := changeOf(t, sides[0], sides[1])
		whole, err := json.Marshal(sides[1])
		if err != nil || string(c.After) != string(whole) || c.Unchanged != nil {
			t.Errorf("got %.200s, with %+v unchanged: %v", c.After, c.Unchanged, err)
		}
	}
}
