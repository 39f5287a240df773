// Package chats_test runs the one suite on each chat listener.
package chats_test

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/grantbot/grantbot/cmd/internal/bottest"
	"github.com/grantbot/grantbot/cmd/internal/chattest"
	"github.com/grantbot/grantbot/listeners"
)

func TestToy(t *testing.T) {
	t.Parallel()
	if lines := strings.Count(bottest.ReadFile(t, "toy_test.go"), "\n"); lines >= 150 {
		t.Errorf("a listener takes %d lines; the kit should do more of it", lines)
	}
	p := &toyPlatform{t: t, groups: map[string][]string{}, said: map[string]chan string{}}
	for _, place := range []string{"general", chattest.Ada, chattest.Lin} {
		p.said[place] = make(chan string, 100)
	}
	p.door = newDoor(t, p.hear)
	chattest.Run(t, p)
}

// A toyPlatform is the other end of the toy's connection.
type toyPlatform struct {
	*door
	t    *testing.T
	said map[string]chan string // by channel or person
	last toyMessage

	mu     sync.Mutex
	groups map[string][]string
}

func (p *toyPlatform) hear(conn net.Conn) {
	for lines := json.NewDecoder(conn); ; {
		var m toyMessage
		if lines.Decode(&m) != nil {
			return
		}
		p.said[cmp.Or(m.Channel, m.Person)] <- m.Text
	}
}

func (p *toyPlatform) Listener(host listeners.Host) chattest.Listener {
	return newToy(host, p.address, p.groupsOf)
}

func (*toyPlatform) UID(person string) string { return person }
func (*toyPlatform) Channel() string          { return "general" }
func (*toyPlatform) Address() string          { return "bot:" }
func (*toyPlatform) GroupID() string          { return "crew" }

func (p *toyPlatform) Say(person, text string) {
	p.last = toyMessage{ID: rand.Text(), Person: person, Channel: p.Channel(), Text: text, Groups: p.groupsOf(person)}
	p.Repeat()
}

func (p *toyPlatform) SayPrivately(person, text string) {
	p.last = toyMessage{ID: rand.Text(), Person: person, Text: text}
	p.Repeat()
}

func (p *toyPlatform) Repeat() { bottest.Must(p.t, json.NewEncoder(p.current()).Encode(p.last)) }

func (p *toyPlatform) Next() string { return p.NextPrivate(p.Channel()) }

func (p *toyPlatform) NextPrivate(place string) string {
	bottest.Eventually(p.t, "a message to "+place, func() bool { return len(p.said[place]) > 0 })
	return <-p.said[place]
}

func (p *toyPlatform) groupsOf(person string) []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.groups[person]
}

func (p *toyPlatform) SetInGroup(person string, in bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.groups, person)
	if in {
		p.groups[person] = []string{p.GroupID()}
	}
}
