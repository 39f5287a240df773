package audit

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/store"
)

// maxRepeated is the most items that both sides of a Change may share in one list or map. If they share more, those are left out.
const maxRepeated = 50

// A Change is one record as it was and as it became. A side that is empty did not exist.
type Change struct {
	Kind   string          `json:"kind"`
	ID     string          `json:"id"`
	Before json.RawMessage `json:"before,omitempty"`
	After  json.RawMessage `json:"after,omitempty"`
	// Unchanged names the long lists and maps, such as "grants", in which each side has only the items that the other lacks.
	Unchanged map[string]Omitted `json:"unchanged,omitempty"`
}

// Omitted stands for the items that a change left as they were.
type Omitted struct {
	Count  int    `json:"count"`
	SHA256 string `json:"sha256,omitempty"` // only for a list
}

// Matches reports whether these are the items of a list that were left out, in any order.
func (o Omitted) Matches(items []string) bool { return o == omittedList(items) }

func omittedList(items []string) Omitted {
	sorted, sum := slices.Compact(slices.Sorted(slices.Values(items))), sha256.New()
	var line []byte
	for _, item := range sorted {
		line = fmt.Appendf(line[:0], "%d %s\n", len(item), item)
		sum.Write(line)
	}
	return Omitted{len(sorted), hex.EncodeToString(sum.Sum(nil))}
}

// ChangeOf describes two versions of one record, without their secrets. A side that does not exist is nil.
// The result has neither side if the trail does not show that kind of record.
func ChangeOf(before, after store.Record) (c Change, err error) {
	either := cmp.Or(after, before)
	c.Kind, c.ID = either.Kind(), either.Key()
	before, after = public(before), public(after)
	if before != nil && after != nil {
		was, is := c.narrowStructs("", reflect.ValueOf(before), reflect.ValueOf(after))
		before, after = was.Interface().(store.Record), is.Interface().(store.Record)
	}
	if c.Before, err = redacted(before); err != nil {
		return c, err
	}
	c.After, err = redacted(after)
	return c, err
}

func public(r store.Record) store.Record {
	if guarded, ok := r.(store.Guarded); ok {
		return guarded.Public()
	}
	return r
}

func redacted(r store.Record) (json.RawMessage, error) {
	if r == nil {
		return nil, nil
	}
	encoded, err := json.Marshal(r)
	return json.RawMessage(bot.Redact(string(encoded))), err
}

// narrowStructs takes pointers to two structs of one type. It returns pointers to copies that lack
// what their long lists and maps share, at any depth, and notes that in c.Unchanged.
func (c *Change) narrowStructs(path string, before, after reflect.Value) (was, is reflect.Value) {
	was, is = shallowCopy(before), shallowCopy(after)
	for field, a := range was.Elem().Fields() {
		if !field.IsExported() || a.IsZero() {
			continue
		}
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		b := is.Elem().FieldByIndex(field.Index)
		switch kind := a.Kind(); {
		case kind == reflect.Slice && field.Type.Elem() == reflect.TypeFor[string]():
			c.note(path+name, narrowLists(a, b))
		case kind == reflect.Map:
			c.note(path+name, narrowMaps(a, b))
		case kind == reflect.Pointer && a.Elem().Kind() == reflect.Struct && !b.IsNil():
			innerWas, innerIs := c.narrowStructs(path+name+".", a, b)
			a.Set(innerWas)
			b.Set(innerIs)
		}
	}
	return was, is
}

func shallowCopy(pointer reflect.Value) reflect.Value {
	copied := reflect.New(pointer.Type().Elem())
	copied.Elem().Set(pointer.Elem())
	return copied
}

func (c *Change) note(field string, omitted Omitted) {
	if omitted.Count == 0 {
		return
	}
	if c.Unchanged == nil {
		c.Unchanged = map[string]Omitted{}
	}
	c.Unchanged[field] = omitted
}

// narrowLists replaces two lists of strings with what only each has, if they share much.
func narrowLists(a, b reflect.Value) Omitted {
	if min(a.Len(), b.Len()) <= maxRepeated {
		return Omitted{}
	}
	texts := reflect.TypeFor[[]string]()
	was, is := a.Convert(texts).Interface().([]string), b.Convert(texts).Interface().([]string)
	removed, _ := partition(was, is)
	added, shared := partition(is, was)
	if len(shared) <= maxRepeated {
		return Omitted{}
	}
	a.Set(reflect.ValueOf(removed))
	b.Set(reflect.ValueOf(added))
	return omittedList(shared)
}

// partition splits items by whether other has them too.
func partition(items, other []string) (own, shared []string) {
	has := make(map[string]bool, len(other))
	for _, item := range other {
		has[item] = true
	}
	for _, item := range items {
		if has[item] {
			shared = append(shared, item)
		} else {
			own = append(own, item)
		}
	}
	return own, shared
}

// narrowMaps replaces two maps with the keys in which they differ, if they share much.
func narrowMaps(a, b reflect.Value) Omitted {
	if min(a.Len(), b.Len()) <= maxRepeated {
		return Omitted{}
	}
	was, is := differing(a, b), differing(b, a)
	shared := a.Len() - was.Len()
	if shared <= maxRepeated {
		return Omitted{}
	}
	a.Set(was)
	b.Set(is)
	return Omitted{Count: shared}
}

// differing returns the part of a map that other lacks, or has with another value.
func differing(m, other reflect.Value) reflect.Value {
	part := reflect.MakeMap(m.Type())
	for key, value := range m.Seq2() {
		if theirs := other.MapIndex(key); !theirs.IsValid() || !reflect.DeepEqual(value.Interface(), theirs.Interface()) {
			part.SetMapIndex(key, value)
		}
	}
	return part
}
