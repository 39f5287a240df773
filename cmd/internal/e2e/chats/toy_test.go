package chats_test

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/config"
	"github.com/grantbot/grantbot/listeners"
	"github.com/grantbot/grantbot/listeners/chatkit"
)

// This file is a whole listener, for a made-up platform that sends a line of JSON for each message.

// A toyMessage goes either way. One with no channel is private.
type toyMessage struct {
	ID, Person, Channel, Text string
	Groups                    []string
}

func newToy(host listeners.Host, address string, groupsOf func(person string) []string) *chatkit.Listener {
	settings := config.Chat{Owners: []string{"ada"}}
	return chatkit.New(host, bot.Endpoint{Kind: "toy", Name: "nursery"}, settings, func(term *chatkit.Term) chatkit.Wire {
		return &toyWire{term: term, address: address, groupsOf: groupsOf}
	})
}

type toyWire struct {
	term     *chatkit.Term
	address  string
	groupsOf func(person string) []string // the platform's directory
	conn     atomic.Pointer[net.Conn]
}

func (w *toyWire) Run(ctx context.Context) error {
	lost := func(err error, _ int, _ time.Duration) { w.term.Log.Warn("no connection", "err", err) }
	return chatkit.Retry{First: 10 * time.Millisecond, Longest: time.Second, Lost: lost}.Run(ctx, func() (bool, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", w.address)
		if err != nil {
			return false, err
		}
		return true, w.serve(ctx, conn)
	})
}

func (w *toyWire) serve(ctx context.Context, conn net.Conn) error {
	w.conn.Store(&conn)
	defer w.conn.Store(nil)
	stop := context.AfterFunc(ctx, func() {
		w.term.Drain()
		_ = conn.Close() // the reader reports it
	})
	defer stop()
	for lines := json.NewDecoder(conn); ; {
		var m toyMessage
		if err := lines.Decode(&m); err != nil {
			return errors.Join(err, conn.Close())
		}
		w.receive(m)
	}
}

func (w *toyWire) receive(m toyMessage) {
	defer w.term.Recover()
	private := m.Channel == ""
	text, addressed := chatkit.CutAddress(m.Text, func(name string) bool { return name == "bot" })
	caller := bot.Caller{UID: m.Person, Label: m.Person, Groups: w.qualified(m.Groups)}
	w.term.Receive(chatkit.Incoming{
		Message: &bot.Message{Caller: caller, Text: text, Addressed: addressed || private, Private: private},
		Place:   toyPlace{w, m}, ID: m.ID, Channel: m.Channel,
	})
}

func (w *toyWire) Ready() error {
	if w.conn.Load() == nil {
		return errors.New("it is not connected")
	}
	return nil
}

func (w *toyWire) send(to toyMessage, reply bot.Reply) error {
	conn := w.conn.Load()
	if conn == nil {
		return w.Ready()
	}
	layout := chatkit.Layout{
		Split: func(text, output string) []string {
			return listeners.Split(bot.Reply{Text: text, Output: output}.String(), 500)
		},
		Most: 5, CutNote: func(int) string { return "The rest is cut." },
	}
	return layout.Deliver(reply, func(part chatkit.Part) error {
		return json.NewEncoder(*conn).Encode(toyMessage{Person: to.Person, Channel: to.Channel, Text: part.Text})
	})
}

func (w *toyWire) Post(_ context.Context, channel string, reply bot.Reply) error {
	return w.send(toyMessage{Channel: channel}, reply)
}

func (w *toyWire) Tell(_ context.Context, uid string, reply bot.Reply) error {
	return w.send(toyMessage{Person: uid}, reply)
}

func (w *toyWire) Groups(_ context.Context, _, uid string) ([]string, error) {
	return w.qualified(w.groupsOf(uid)), nil
}

func (w *toyWire) qualified(ids []string) (groups []string) {
	for _, id := range ids {
		groups = append(groups, w.term.Endpoint.Group(id))
	}
	return groups
}

type toyPlace struct {
	wire    *toyWire
	message toyMessage
}

func (p toyPlace) Say(_ context.Context, reply bot.Reply) error { return p.wire.send(p.message, reply) }
