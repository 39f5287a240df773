package receipts

import (
	"sync"
	"sync/atomic"

	"github.com/grantbot/grantbot/bot/limit"
)

const (
	rememberedAnswers = 256
	maxRemembered     = 32 << 10 // bytes of one answer
)

// A memory has the latest answers that are not in the store, sealed as they would be there. Its zero value is empty.
type memory struct {
	made  sync.Once
	slots *limit.Cache[*slot]
}

// A slot has one key's answer. Whoever acts on the key holds its lock.
type slot struct {
	sync.Mutex
	sealed atomic.Pointer[[]byte]
}

func (m *memory) cache() *limit.Cache[*slot] {
	m.made.Do(func() { m.slots = limit.NewCache[*slot](rememberedAnswers) })
	return m.slots
}

// slot returns the same one to all who ask for an id.
func (m *memory) slot(id string) (s *slot) {
	m.cache().Update(id, func(old *slot, known bool) *slot {
		s = old
		if !known {
			s = &slot{}
		}
		return s
	})
	return s
}

// find returns a sealed answer, or nil.
func (m *memory) find(id string) []byte {
	if s, known := m.cache().Get(id); known && s.sealed.Load() != nil {
		return *s.sealed.Load()
	}
	return nil
}

func (s *slot) keep(sealed []byte) {
	if sealed != nil && len(sealed) <= maxRemembered {
		s.sealed.Store(&sealed)
	}
}
