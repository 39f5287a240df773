package shiro

// edges is a node's children by value: an open-addressed table, at most half full.
// A Go map would hash each section a second time, and could not ignore case without a copy.
type edges struct {
	slots []edge // the length is a power of two
	count int
}

type edge struct {
	hash  uint32
	value string // folded
	to    *node
}

// find returns the child for value, in any ASCII case, or nil.
func (e *edges) find(sum uint32, value string) *node {
	if len(e.slots) == 0 {
		return nil
	}
	for i := spread(sum); ; i++ {
		slot := &e.slots[i&uint32(len(e.slots)-1)]
		if slot.to == nil || slot.hash == sum && (slot.value == value || sameValue(value, slot.value)) {
			return slot.to
		}
	}
}

// add returns the child for a folded value, making it if need be.
func (e *edges) add(value string) *node {
	sum := hash(value)
	if child := e.find(sum, value); child != nil {
		return child
	}
	e.count++
	if 2*e.count > len(e.slots) {
		old := e.slots
		e.slots = make([]edge, max(2, 2*len(old)))
		for _, slot := range old {
			if slot.to != nil {
				e.place(slot)
			}
		}
	}
	child := &node{}
	e.place(edge{sum, value, child})
	return child
}

func (e *edges) place(added edge) {
	for i := spread(added.hash); ; i++ {
		if slot := &e.slots[i&uint32(len(e.slots)-1)]; slot.to == nil {
			*slot = added
			return
		}
	}
}

func mix(sum uint32, c byte) uint32 { return sum*31 + uint32(c) }

// spread scatters the near-equal sums of values like name1 and name2.
func spread(sum uint32) uint32 { return uint32(uint64(sum) * 0x9E3779B97F4A7C15 >> 32) }

func hash(value string) (sum uint32) {
	for i := range len(value) {
		sum = mix(sum, lower(value[i]))
	}
	return sum
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// plain maps each byte that is always valid in a value to its folded form, and others to 0.
var plain = func() (table [256]byte) {
	for c := byte('!'); c <= '~'; c++ {
		table[c] = lower(c)
	}
	table[':'], table[','], table['?'], table['$'] = 0, 0, 0, 0
	return table
}()
