package access

import (
	"reflect"
	"testing"

	"github.com/grantbot/grantbot/store"
)

func TestSharingChangesNoRecordAndNoTrie(t *testing.T) {
	t.Parallel()
	s := (&State{}).fork()
	for _, r := range []store.Record{
		&Assignment{Subject: "u", Role: "r"}, &Assignment{Subject: "v", Role: "r"}, &Identity{ID: "net/u", User: "u"},
		&Session{ID: "net/u", User: "v"}, &User{ID: "u", Name: "lin"},
		&Token{ID: "wide", User: "u", Origin: "net/u", Grants: []string{"a", "b"}},
		&Token{ID: "same", User: "v", Grants: []string{"a", "b"}},
		&Token{ID: "narrow", User: "u", Grants: []string{"a"}},
	} {
		row, err := store.Encode(r)
		if err == nil {
			err = s.apply(row)
		}
		if got := s.table(r.Kind()).Get(r.Key()); err != nil || !reflect.DeepEqual(got, r) {
			t.Errorf("%+v came back as %+v: %v", r, got, err)
		}
	}
	if wide := s.tries.Get("wide"); wide != s.tries.Get("same") || !wide.Check("b") || s.tries.Get("narrow").Check("b") {
		t.Error("tries must be shared by equal grants, and by no others")
	}
	if _, err := s.grantSet([]string{"a b"}); err == nil {
		t.Error("a malformed grant passed for two that were compiled before")
	}
}
