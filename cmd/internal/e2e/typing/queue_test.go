package typing_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
)

// A held is a conversation whose messages wait to begin until it is opened, and then are dropped.
type held struct {
	begun, open chan struct{}

	mu      sync.Mutex
	order   []string
	refused int
}

func (*held) Send(context.Context, bot.Reply) error { return nil }
func (*held) End(context.Context)                   {}

func (h *held) Begin(_ context.Context, m *bot.Message) bool {
	select {
	case h.begun <- struct{}{}:
	default:
	}
	<-h.open
	h.mu.Lock()
	defer h.mu.Unlock()
	if m.Refusal != nil {
		h.refused++
	} else {
		h.order = append(h.order, m.Text)
	}
	return false
}

func TestQueuesAreBounded(t *testing.T) {
	t.Parallel()
	b := bottest.Start(t, bottest.Setup{})
	for _, c := range []struct{ senders, taken int }{{1, 1 + 4096}, {4, 8192}, {20000, 1024}} {
		chat := listeners.NewChat(b.Chat.Host(), b.Chat.Endpoint(), config.Chat{})
		h := &held{begun: make(chan struct{}, 1), open: make(chan struct{})}
		for i := range 20000 {
			chat.Submit(t.Context(), &bot.Message{Caller: bot.Caller{UID: fmt.Sprint(i % c.senders)}, Text: fmt.Sprintf("!!echo %05d", i), Conversation: h})
			if i == 0 {
				<-h.begun
			}
		}
		close(h.open)
		chat.Drain()
		// A sender's first message may have left the queue by the time that it fills.
		if taken := len(h.order); taken < c.taken || taken > c.taken+min(c.senders, 4) || h.refused < 1 || h.refused > 64 || chat.Depth() != 0 {
			t.Errorf("%d senders: took %d messages, want %d; told of %d refusals", c.senders, taken, c.taken, h.refused)
		}
		if c.senders == 1 && !slices.IsSorted(h.order) {
			t.Error("one sender's messages began out of order")
		}
	}
}
