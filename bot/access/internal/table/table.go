// Package table keeps the records of one kind by key. Copying a Table is free, as copying a pmap.Map is.
//
// The kinds that every user has are kept packed, in about a third of the memory. Two reads of such a record give
// equal values, but not always the same pointer: compare their keys.
package table

import (
	"hash/maphash"
	"iter"
	"reflect"
	"sync/atomic"

	"github.com/grantbot/grantbot/bot/internal/pmap"
	"github.com/grantbot/grantbot/store"
)

// recentSize is how many unpacked records of a kind are at hand: enough for the people who are at work at one time.
const recentSize = 1 << 14

// usualSize is room for most packed records.
const usualSize = 96

// A Table is empty at its zero value.
type Table struct {
	whole  pmap.Map[store.Record]
	packed pmap.Text
	recent *recent // nil unless the records are packed
}

// recent is shared by all the copies of a Table. An entry serves only a copy that has the same packed text.
type recent struct {
	kind    reflect.Type
	seed    maphash.Seed
	entries [recentSize]atomic.Pointer[unpacked]
}

type unpacked struct {
	key, text string
	record    store.Record
}

// An Entry is a record that is ready to be put in its Table. Making one needs no Table, so it can be done beside other work.
type Entry struct {
	Key    string
	Record store.Record
	packed string
}

// Prepare returns the Entry for a record.
func Prepare(r store.Record) Entry {
	entry := Entry{Key: r.Key(), Record: r}
	switch r.(type) {
	case *store.User, *store.Identity, *store.Session, *store.Token, *store.Assignment, *store.Use:
		entry.packed = string(pack(make([]byte, 0, usualSize), entry.Key, reflect.ValueOf(r)))
	}
	return entry
}

// Set stores a record under its key.
func (t *Table) Set(edit *pmap.Edit, entry Entry) {
	if entry.packed == "" {
		t.whole.Set(edit, entry.Key, entry.Record)
		return
	}
	if t.recent == nil {
		t.recent = &recent{kind: reflect.TypeOf(entry.Record).Elem(), seed: maphash.MakeSeed()}
	}
	t.packed.Set(edit, entry.Key, entry.packed)
}

// Delete removes the record with a key, if there is one.
func (t *Table) Delete(edit *pmap.Edit, key string) {
	t.whole.Delete(edit, key)
	t.packed.Delete(edit, key)
}

// Len returns the number of records.
func (t Table) Len() int { return t.whole.Len() + t.packed.Len() }

// Get returns the record with a key, or nil.
func (t Table) Get(key string) store.Record {
	if t.recent == nil {
		return t.whole.Get(key)
	}
	key, text, found := t.packed.Find(key)
	if !found {
		return nil
	}
	slot := &t.recent.entries[maphash.String(t.recent.seed, key)%recentSize]
	if known := slot.Load(); known != nil && known.key == key && known.text == text {
		return known.record
	}
	fresh := &unpacked{key, text, t.unpack(key, text)}
	slot.Store(fresh)
	return fresh.record
}

func (t Table) unpack(key, text string) store.Record {
	blank := reflect.New(t.recent.kind)
	unpack(text, key, blank.Elem())
	r, _ := reflect.TypeAssert[store.Record](blank) // the type came from a record
	return r
}

// Values yields the records, in no fixed order.
func (t Table) Values() iter.Seq[store.Record] {
	if t.recent == nil {
		return t.whole.Values()
	}
	return func(yield func(store.Record) bool) {
		for key, text := range t.packed.All() {
			if !yield(t.unpack(key, text)) {
				return
			}
		}
	}
}
