package table

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/store"
)

// fill gives each field a value at random, or leaves it zero. A field of a new type fails here, before it can at run time.
func fill(t *testing.T, r *rand.Rand, v reflect.Value) {
	t.Helper()
	if r.IntN(4) == 0 {
		return
	}
	switch field := v.Addr().Interface().(type) {
	case *bool:
		*field = true
	case *int:
		*field = int(r.Int64()) - 1<<62
	case *string:
		*field = strings.Repeat([]string{"a", "ab", "b a", "é\x00\xff"}[r.IntN(4)], 1+r.IntN(3)*r.IntN(100))
	case *time.Time:
		zone := []*time.Location{time.UTC, time.FixedZone("", -5*3600), time.FixedZone("", 19800)}[r.IntN(3)]
		*field = time.Unix(r.Int64N(1<<36)-1<<35, r.Int64N(1e9)).In(zone)
	default:
		fillParts(t, r, v)
	}
}

func fillParts(t *testing.T, r *rand.Rand, v reflect.Value) {
	t.Helper()
	switch v.Kind() {
	case reflect.Slice:
		length := r.IntN(4)
		v.Set(reflect.MakeSlice(v.Type(), length, length))
		for i := range length {
			fill(t, r, v.Index(i))
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(t, r, v.Elem())
	case reflect.Struct:
		for i := range v.NumField() {
			fill(t, r, v.Field(i))
		}
	default:
		t.Fatalf("teach pack and this test the type %s", v.Type())
	}
}

func TestAPackedRecordComesBackAsItWas(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(1, 2))
	for _, kind := range []store.Record{&store.User{}, &store.Identity{}, &store.Session{}, &store.Token{}, &store.Assignment{}, &store.Use{}} {
		var table Table
		for range 500 {
			blank := reflect.New(reflect.TypeOf(kind).Elem())
			fillParts(t, r, blank.Elem())
			record, _ := reflect.TypeAssert[store.Record](blank)
			table.Set(&pmap.Edit{}, Prepare(record))
			if got := table.Get(record.Key()); !reflect.DeepEqual(got, record) {
				t.Fatalf("%+v came back as %+v", record, got)
			}
		}
		if table.whole.Len() > 0 || len(slices.Collect(table.Values())) != table.Len() {
			t.Errorf("%s: the records are not all packed, or not all yielded", kind.Kind())
		}
	}
}

func TestEachCopyReadsItsOwnRecord(t *testing.T) {
	t.Parallel()
	var before Table
	before.Set(&pmap.Edit{}, Prepare(&store.Token{ID: "t", Grants: []string{"*"}}))
	narrowed, revoked := before, before
	narrowed.Set(&pmap.Edit{}, Prepare(&store.Token{ID: "t", Grants: []string{"a"}}))
	revoked.Delete(&pmap.Edit{}, "t")
	grant := func(table Table) string {
		token, _ := table.Get("t").(*store.Token)
		return token.Grants[0]
	}
	for range 2 {
		if grant(before) != "*" || revoked.Get("t") != nil || grant(narrowed) != "a" {
			t.Fatal("a copy was given the record that another had just read")
		}
	}
}
