package pmap

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"iter"
	"strings"
)

const (
	textWidth = 5 // bits of the hash for each level, from the low end
	pageSize  = 64
	pageBytes = 4096 // a change copies its page, so only a single entry may be larger
)

// A Text is a Map of strings for millions of entries. It keeps the entries of a leaf, here a page, in one string,
// so an entry takes little more than its bytes and the garbage collector has no pointer to follow. It is empty at its zero value.
type Text struct {
	root slot
	size int
}

// A slot leads to a branch, to a page, or to nothing.
type slot struct {
	branch *branch
	page   *page
}

// A branch has a slot for each value of its bits of the hash. A full page splits by one bit only, which keeps pages
// at least half full, so all the slots that agree in a page's bits lead to it.
type branch struct {
	slots [1 << textWidth]slot
	edit  *Edit
}

type page struct {
	tags   [pageSize]byte
	count  int
	data   strings.Builder // each entry is its key's length, its key and its value; written bytes never change
	starts [pageSize]uint16
	bits   int // how many bits of the hash its keys agree in
	edit   *Edit
}

func (b *branch) slotFor(hash uint64, shift int) *slot {
	return &b.slots[hash>>shift&(1<<textWidth-1)]
}

func (p *page) raw(i int) string {
	if i == p.count-1 {
		return p.data.String()[p.starts[i]:]
	}
	return p.data.String()[p.starts[i]:p.starts[i+1]]
}

func (p *page) entry(i int) (key, value string) { return CutCounted(p.raw(i)) }

// AppendCounted appends a text with its length before it.
func AppendCounted(to []byte, text string) []byte {
	return append(binary.AppendUvarint(to, uint64(len(text))), text...)
}

// CutCounted returns the text that AppendCounted put at the start of data, and the rest.
func CutCounted(data string) (text, rest string) {
	length, rest := CutNumber(data)
	return rest[:length], rest[length:]
}

// CutNumber returns the number that binary.AppendUvarint put at the start of data, and the rest.
func CutNumber(data string) (number uint64, rest string) {
	for i := 0; ; i++ {
		number |= uint64(data[i]&0x7f) << (7 * i)
		if data[i] < 0x80 {
			return number, data[i+1:]
		}
	}
}

// index returns where a page has the key, or -1.
func (p *page) index(key string, hash uint64) int {
	for i := 0; ; i++ {
		skip := bytes.IndexByte(p.tags[i:p.count], tag(hash))
		if skip < 0 {
			return -1
		}
		i += skip
		if found, _ := p.entry(i); found == key {
			return i
		}
	}
}

// Len returns the number of keys.
func (t Text) Len() int { return t.size }

// Get returns the key's value, or "".
func (t Text) Get(key string) string {
	_, value, _ := t.Find(key)
	return value
}

// Find is Get, with the Text's own copy of the key and whether it has one.
func (t Text) Find(key string) (own, value string, found bool) {
	if t.size == 0 {
		return "", "", false
	}
	at, hash := t.root, maphash.String(seed, key)
	for shift := 0; at.branch != nil; shift += textWidth {
		at = *at.branch.slotFor(hash, shift)
	}
	i := at.page.index(key, hash)
	if i < 0 {
		return "", "", false
	}
	own, value = at.page.entry(i)
	return own, value, true
}

// All yields the keys and their values, in no fixed order.
func (t Text) All() iter.Seq2[string, string] {
	return func(yield func(key, value string) bool) { t.root.each(0, yield) }
}

func (s slot) each(shift int, yield func(key, value string) bool) bool {
	if s.branch != nil {
		for i, child := range s.branch.slots {
			seenBefore := child.page != nil && i>>(child.page.bits-shift) > 0
			if !seenBefore && !child.each(shift+textWidth, yield) {
				return false
			}
		}
	}
	for i := 0; s.page != nil && i < s.page.count; i++ {
		if !yield(s.page.entry(i)) {
			return false
		}
	}
	return true
}

// Delete removes a key, if it is there. The pages stay, until the last key has gone.
func (t *Text) Delete(edit *Edit, key string) {
	if _, _, found := t.Find(key); !found {
		return
	}
	hash := maphash.String(seed, key)
	at := t.reach(edit, hash)
	at.put(at.page.copy(edit, at.page.index(key, hash), 0), hash)
	t.size--
	if t.size == 0 {
		t.root = slot{}
	}
}

// Set stores a value.
func (t *Text) Set(edit *Edit, key, value string) {
	var room [binary.MaxVarintLen64]byte
	length, hash := binary.AppendUvarint(room[:0], uint64(len(key))), maphash.String(seed, key)
	size := len(length) + len(key) + len(value)
	at := t.reach(edit, hash)
	if old := at.page.index(key, hash); old >= 0 {
		at.put(at.page.copy(edit, old, size), hash)
		t.size--
	}
	for at.page.isFull(size) {
		at.split(edit, hash)
		at = t.reach(edit, hash)
	}
	if at.page.edit != edit || at.page.data.Cap()-at.page.data.Len() < size {
		at.put(at.page.copy(edit, -1, size), hash)
	}
	at.page.beginEntry(tag(hash))
	at.page.data.Write(length)
	at.page.data.WriteString(key)
	at.page.data.WriteString(value)
	t.size++
}

func (p *page) isFull(more int) bool {
	return p.count == pageSize || p.count > 0 && p.data.Len()+more > pageBytes
}

// beginEntry makes the bytes that are written next an entry.
func (p *page) beginEntry(tag byte) {
	p.tags[p.count], p.starts[p.count] = tag, uint16(p.data.Len())
	p.count++
}

// spare returns the room to leave in a page that is growing. It is wasted once the page stops, so it is little.
func spare(size int) int { return min(size, pageBytes) / 10 }

// copy returns a page for an edit, without the entry at skip and with room for more bytes.
// One that grows within an edit is likely to go on growing, and gets room to spare.
func (p *page) copy(edit *Edit, skip, more int) *page {
	size := p.data.Len() + more
	if skip >= 0 {
		size -= len(p.raw(skip))
	} else if p.edit == edit {
		size += spare(size)
	}
	next := &page{bits: p.bits, edit: edit}
	next.data.Grow(size)
	if skip < 0 {
		next.tags, next.starts, next.count = p.tags, p.starts, p.count
		next.data.WriteString(p.data.String())
		return next
	}
	for i := range p.count {
		if i != skip {
			next.beginEntry(p.tags[i])
			next.data.WriteString(p.raw(i))
		}
	}
	return next
}

// A place is a page, and the slots that may be changed to replace it.
type place struct {
	page  *page
	slots []slot // a branch's, or else nil for the root
	root  *slot
	shift int
}

// reach makes the branches on the way to a hash the edit's own.
func (t *Text) reach(edit *Edit, hash uint64) place {
	if t.root == (slot{}) {
		t.root.page = &page{edit: edit}
	}
	at, next := place{root: &t.root, shift: -textWidth}, &t.root
	for next.branch != nil {
		if next.branch.edit != edit {
			next.branch = &branch{next.branch.slots, edit}
		}
		at.shift += textWidth
		at.slots, next = next.branch.slots[:], next.branch.slotFor(hash, at.shift)
	}
	at.page = next.page
	return at
}

// put sets the slots of all the hashes that agree with one in a page's bits.
func (at *place) put(p *page, hash uint64) {
	at.page = p
	at.set(slot{page: p}, p.bits, hash)
}

func (at *place) set(to slot, bits int, hash uint64) {
	if at.slots == nil {
		*at.root = to
		return
	}
	step := 1 << (bits - at.shift)
	for i := int(hash>>at.shift) & (step - 1); i < len(at.slots); i += step {
		at.slots[i] = to
	}
}

// split parts a page's entries by the next bit of their hashes, under a new branch if this one has no bit left.
func (at *place) split(edit *Edit, hash uint64) {
	full := at.page
	if full.bits == at.shift+textWidth {
		below := &branch{edit: edit}
		at.set(slot{branch: below}, full.bits, hash)
		at.slots, at.shift = below.slots[:], full.bits
	}
	var sides [pageSize]uint64
	var sizes [2]int
	for i := range full.count {
		key, _ := full.entry(i)
		sides[i] = maphash.String(seed, key) >> full.bits & 1
		sizes[sides[i]] += len(full.raw(i))
	}
	for side := range uint64(2) {
		half := &page{bits: full.bits + 1, edit: edit}
		half.data.Grow(sizes[side] + spare(sizes[side]))
		for i := range full.count {
			if sides[i] == side {
				half.beginEntry(full.tags[i])
				half.data.WriteString(full.raw(i))
			}
		}
		at.put(half, hash&^(1<<full.bits)|side<<full.bits)
	}
}
