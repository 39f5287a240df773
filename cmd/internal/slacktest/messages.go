package slacktest

import (
	"cmp"
	"encoding/json"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

const maxText = 4000

// A Message is one that the bot has sent.
type Message struct {
	Channel, Thread, TS string
	Markup              string   // what is shown, as it was sent
	Pings               []string // the ids, names and broadcasts that Slack would notify
	Buttons             []Button
	OnlyFor             string // the one person who sees it, if it is ephemeral
	Unfurls             bool   // Slack would fetch a link in it
	File                *File
	Edits               int

	read bool
}

// A Button is one in a Message.
type Button struct{ Label, ID, Value string }

var (
	link     = regexp.MustCompile(`<(https?://[^<>|]*)>`)
	mention  = regexp.MustCompile(`<(?:@|!subteam\^|!)([^<>|]+)[^<>]*>`)
	bareName = regexp.MustCompile(`\B@(\w+)`)
)

// Text returns the message as a reader sees it, but for mentions.
func (m Message) Text() string {
	return strings.NewReplacer("```\n", "", "\n```", "", "`", "", "&lt;", "<", "&gt;", ">", "&amp;", "&").Replace(link.ReplaceAllString(m.Markup, "$1"))
}

// pingsIn returns whom some text notifies. Unless it is verbatim, Slack also looks for plain names.
func pingsIn(text string, verbatim bool) (pings []string) {
	matches := mention.FindAllStringSubmatch(text, -1)
	if !verbatim {
		matches = append(matches, bareName.FindAllStringSubmatch(mention.ReplaceAllString(text, ""), -1)...)
	}
	for _, match := range matches {
		pings = append(pings, match[1])
	}
	return pings
}

// fill gives a message the content that a call has, and returns nil or a refusal. parse is the call's default for that argument.
func (s *Server) fill(m *Message, args url.Values, parse string) object {
	text := args.Get("text")
	blocks, err := readBlocks(args.Get("blocks"), 50)
	switch {
	case err != nil:
		return s.broken("invalid_blocks", "%v", err)
	case strings.TrimSpace(text) == "" && len(blocks) == 0:
		return s.broken("no_text", "an empty message")
	case len(text) > maxText:
		return s.broken("msg_too_long", "%d bytes of text", len(text))
	}
	linksNames := args.Get("link_names") == "true" || args.Get("link_names") == "1" || cmp.Or(args.Get("parse"), parse) != "none"
	m.Pings = pingsIn(text, !linksNames)
	if args.Has("blocks") {
		s.sample("KnownBlock[]", json.RawMessage(args.Get("blocks")))
		m.Buttons = nil
	}
	if m.Buttons == nil { // an edit with no blocks keeps the old ones
		m.Markup = text
	}
	var sections []string
	for _, b := range blocks {
		if b.Text != nil {
			sections = append(sections, b.Text.Text)
			m.Pings = append(m.Pings, pingsIn(b.Text.Text, b.Text.Verbatim)...)
			m.Markup = strings.Join(sections, "\n")
		}
		for _, e := range b.Elements {
			m.Buttons = append(m.Buttons, Button{e.Text.Text, e.ID, e.Value})
		}
	}
	slices.Sort(m.Pings)
	m.Pings = slices.Compact(m.Pings)
	return nil
}

// add posts a message with the content that a call has, and returns nil or a refusal.
func (s *Server) add(m *Message, args url.Values) object {
	if refused := s.fill(m, args, "none"); refused != nil {
		return refused
	}
	m.TS, m.Thread = s.newTimestamp(), args.Get("thread_ts")
	m.Unfurls = strings.Contains(m.Markup, "://") && (args.Get("unfurl_links") != "false" || args.Get("unfurl_media") != "false")
	s.messages = append(s.messages, m)
	if m.OnlyFor == "" && hasBot(m.Channel) {
		s.echo(m)
	}
	return nil
}

func (s *Server) postMessage(args url.Values) object {
	m := &Message{Channel: args.Get("channel")}
	if refused := refusalFor(m.Channel); refused != nil {
		return refused
	}
	if refused := s.add(m, args); refused != nil {
		return refused
	}
	return object{"ok": true, "channel": m.Channel, "ts": m.TS, "message": object{"type": "message", "user": Bot, "bot_id": botID, "text": args.Get("text"), "ts": m.TS}}
}

func (s *Server) find(channel, ts string) *Message {
	if i := slices.IndexFunc(s.messages, func(m *Message) bool { return m.Channel == channel && m.TS == ts }); i >= 0 {
		return s.messages[i]
	}
	return nil
}

func (s *Server) updateMessage(args url.Values) object {
	m := s.find(args.Get("channel"), args.Get("ts"))
	if m == nil || m.OnlyFor != "" {
		return refusal("message_not_found")
	}
	if refused := s.fill(m, args, "client"); refused != nil {
		return refused
	}
	m.Edits++
	return object{"ok": true, "channel": m.Channel, "ts": m.TS, "text": args.Get("text")}
}

// Next waits for the bot's next message in a conversation or its threads.
func (s *Server) Next(channel string) (next Message) {
	s.t.Helper()
	s.await("a message in "+channel, func() bool {
		i := slices.IndexFunc(s.messages, func(m *Message) bool { return m.Channel == channel && !m.read })
		if i >= 0 {
			s.messages[i].read = true
			next = *s.messages[i]
		}
		return i >= 0
	})
	return next
}

// Current returns a message as it is now.
func (s *Server) Current(m Message) Message {
	s.locked(func() { m = *s.find(m.Channel, m.TS) })
	return m
}
